// Builds the parts from a config and joins them.

import type { FastifyInstance } from 'fastify';
import type { Config } from './config/load.js';
import { tokenEndpoint } from './endpoints/token.js';
import { preflights } from './front/cors.js';
import { addHooks } from './front/hooks.js';
import { createListener } from './front/listener.js';
import { createAdmin } from './observe/admin.js';
import { createLog, type Log } from './observe/log.js';
import { relay } from './proxy/relay.js';
import { buildSite, closeSite } from './site.js';
import { createMemoryStore } from './store/memory.js';
import { createRedisStore } from './store/redis.js';

export interface Gateway {
  readonly app: FastifyInstance;
  readonly admin: FastifyInstance | undefined;
  readonly log: Log;
}

export function buildGateway(config: Config): Gateway {
  const { settings } = config;
  const log = createLog(settings.log);
  const store = settings.redis.url ? createRedisStore(settings.redis, log) : createMemoryStore();
  const site = buildSite(config, store, log);

  const app = createListener(() => site, log);
  addHooks(app, log);
  app.register(preflights).register(relay).register(tokenEndpoint);
  const admin =
    settings.admin && createAdmin({ whyNotReady: () => (app.server.listening ? undefined : 'not listening') });

  app.addHook('onReady', async () => {
    await store.open();
    if (settings.admin) await admin?.listen({ host: settings.admin.host, port: settings.admin.port });
  });
  app.addHook('onClose', async () => {
    closeSite(site);
    await Promise.all([admin?.close(), store.close()]);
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
