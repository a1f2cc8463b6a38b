// Builds the parts from a config and joins them.

import type { FastifyInstance } from 'fastify';
import { createAdmin } from './admin/listener.js';
import { type AskAll, Monitor } from './admin/monitor.js';
import { adminRevocations } from './admin/revocations.js';
import { type Running, whyNotReady } from './admin/status.js';
import type { Config } from './config/load.js';
import { docsEndpoint } from './endpoints/docs/index.js';
import { jwksEndpoint } from './endpoints/jwks.js';
import { sessionEndpoints } from './endpoints/session.js';
import { signOutEndpoints } from './endpoints/sign-out.js';
import { tokenEndpoints } from './endpoints/token.js';
import { preflights } from './front/cors.js';
import { addHooks } from './front/hooks.js';
import { createListener, drainListener, renewCertificate } from './front/listener.js';
import { Traffic } from './front/traffic.js';
import { createLog, type Log, type LogOutput } from './observe/log.js';
import { NO_METER } from './observe/meter.js';
import { OpenStreams } from './proxy/open-streams.js';
import { relay } from './proxy/relay.js';
import { Reloader } from './reloader.js';
import { createSharedState } from './shared-state.js';
import { whenDiscovered } from './site.js';

export interface Gateway {
  readonly app: FastifyInstance;
  readonly admin: FastifyInstance | undefined;
  readonly monitor: Monitor | undefined;
  readonly log: Log;
  readonly reloader: Reloader;
}

export function buildGateway(
  config: Config,
  { askAll, output, embedded = false }: { askAll?: AskAll; output?: LogOutput; embedded?: boolean } = {},
): Gateway {
  const { settings } = config;
  const log = createLog(settings.log, output);
  const monitor = settings.admin && new Monitor(running);
  const shared = createSharedState(settings, log, monitor ?? NO_METER);
  const reloader = new Reloader(config, shared, (next) => {
    renewCertificate(app, next.settings.server);
    log.setLevel(next.settings.log.level);
  });
  const currentSite = () => reloader.site;
  const traffic = new Traffic(log, shared.meter);
  const streams = new OpenStreams(currentSite);
  shared.revocations.onChange = () => streams.review();

  const app = createListener(currentSite, traffic, embedded);
  addHooks(app, traffic, log);
  app.register(preflights).register(relay, { streams }).register(tokenEndpoints).register(signOutEndpoints);
  app.register(sessionEndpoints).register(jwksEndpoint).register(docsEndpoint);
  const admin = monitor && createAdmin(monitor, log, askAll);
  admin?.register(adminRevocations, { currentSite });

  function running(): Running {
    const notReady = whyNotReady(traffic.draining, app.server.listening, shared);
    return {
      site: currentSite(),
      shared,
      reload: reloader.state,
      notReady,
      inFlight: traffic.inFlight - streams.size,
      openStreams: streams.size,
    };
  }

  app.addHook('onReady', async () => {
    if (settings.tracing) traffic.tracer = (await import('./observe/tracing.js')).createTracer(settings.tracing, log);
    await Promise.all([shared.store.open(), whenDiscovered(currentSite())]);
    if (settings.admin) await admin?.listen({ host: settings.admin.host, port: settings.admin.port });
  });
  let drained: Promise<unknown> | undefined;
  app.addHook('preClose', async () => {
    drained = drainListener(app, traffic, currentSite().config.settings.server.shutdownGrace);
    streams.close();
  });
  app.addHook('onClose', async () => {
    await drained;
    await Promise.all([reloader.close(), admin?.close(), shared.close(), traffic.tracer?.close()]);
    log.flush();
  });
  return { app, admin, monitor, log, reloader };
}

/**
 * The gateway as a Fastify instance that does not listen yet. A `preHandler` hook added to it runs after the
 * gateway's own checks, sees `request.identity`, and may refuse.
 */
export function createGateway(config: Config): FastifyInstance {
  return buildGateway(config, { embedded: true }).app;
}
