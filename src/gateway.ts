// Builds the parts from a config and joins them.

import type { FastifyInstance } from 'fastify';
import type { Config } from './config/load.js';
import { adminRevocations } from './endpoints/admin-revocations.js';
import { signOutEndpoints } from './endpoints/sign-out.js';
import { tokenEndpoints } from './endpoints/token.js';
import { logVisit } from './front/access-log.js';
import { createAdmin } from './front/admin.js';
import { preflights } from './front/cors.js';
import { addHooks } from './front/hooks.js';
import { createListener } from './front/listener.js';
import { Traffic } from './front/traffic.js';
import { createLog, type Log } from './observe/log.js';
import { OpenStreams } from './proxy/open-streams.js';
import { relay } from './proxy/relay.js';
import { createSharedState } from './shared-state.js';
import { buildSite, closeSite, whenDiscovered } from './site.js';

export interface Gateway {
  readonly app: FastifyInstance;
  readonly admin: FastifyInstance | undefined;
  readonly log: Log;
}

export function buildGateway(config: Config): Gateway {
  const { settings } = config;
  const log = createLog(settings.log);
  const shared = createSharedState(settings, log);
  const site = buildSite(config, shared);

  const app = createListener(() => site, log);
  const traffic = new Traffic((visit, response) => logVisit(log, visit, response));
  const streams = new OpenStreams(() => site);
  shared.revocations.onChange = () => streams.review();
  addHooks(app, traffic, log);
  app.register(preflights).register(relay, { streams }).register(tokenEndpoints).register(signOutEndpoints);
  const whyNotReady = () => {
    if (traffic.draining) return 'shutting down';
    if (!app.server.listening) return 'not listening';
    return shared.store.journal.read ? undefined : 'the revocations in Redis have not been read';
  };
  const admin = settings.admin && createAdmin(whyNotReady, log);
  admin?.register(adminRevocations, { currentSite: () => site });

  app.addHook('onReady', async () => {
    await Promise.all([shared.store.open(), whenDiscovered(site)]);
    if (settings.admin) await admin?.listen({ host: settings.admin.host, port: settings.admin.port });
  });
  app.addHook('preClose', async () => {
    traffic.drain(app.server, site.config.settings.server.shutdownGrace);
    streams.close();
  });
  app.addHook('onClose', async () => {
    closeSite(site);
    await Promise.all([admin?.close(), shared.close()]);
    log.flush();
  });
  return { app, admin, log };
}

/**
 * The gateway as a Fastify instance that does not listen yet. A `preHandler` hook added to it runs after the
 * gateway's own checks, sees `request.identity`, and may refuse.
 */
export function createGateway(config: Config): FastifyInstance {
  return buildGateway(config).app;
}
