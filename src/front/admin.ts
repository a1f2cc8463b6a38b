// The admin listener.
import { type FastifyInstance, fastify } from 'fastify';
import type { Log } from '../observe/log.js';
import { PLAIN_ERRORS } from '../policy/error-body.js';
import { renderRefusal } from './refuse.js';
import { refusalOf } from './thrown.js';

/** `whyNotReady` tells why the node should get no traffic, or undefined if it should. */
export function createAdmin(whyNotReady: () => string | undefined, log: Log): FastifyInstance {
  const admin = fastify({ forceCloseConnections: true, requestTimeout: 10_000 });
  admin.setErrorHandler((error, { id }, reply) => {
    const refusal = refusalOf(error, id, log);
    const { headers, body } = renderRefusal(refusal, { errors: PLAIN_ERRORS, path: '', requestId: id });
    return reply.code(refusal.status).headers(headers).send(body);
  });
  admin.get('/healthz', async () => ({ status: 'ok' }));
  admin.get('/readyz', async (_request, reply) => {
    const reason = whyNotReady();
    return reason ? reply.code(503).send({ status: 'not ready', reason }) : { status: 'ready' };
  });
  return admin;
}
