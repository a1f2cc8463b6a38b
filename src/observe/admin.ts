import { type FastifyInstance, fastify } from 'fastify';

export interface AdminParts {
  /** Why the node should get no traffic, or undefined if it should. */
  whyNotReady(): string | undefined;
}

export function createAdmin({ whyNotReady }: AdminParts): FastifyInstance {
  const admin = fastify({ forceCloseConnections: true, requestTimeout: 10_000 });
  admin.get('/healthz', async () => ({ status: 'ok' }));
  admin.get('/readyz', async (_request, reply) => {
    const reason = whyNotReady();
    return reason ? reply.code(503).send({ status: 'not ready', reason }) : { status: 'ready' };
  });
  return admin;
}
