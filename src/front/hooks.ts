// A request's way, as Fastify hooks: receive, CORS, guard. The handler is the relay or an endpoint.
import type { FastifyInstance } from 'fastify';
import type { Log } from '../observe/log.js';
import { endOfTurn } from '../runtime/turn.js';
import { addCorsHeaders } from './cors.js';
import { visitOf } from './fastify.js';
import { guard } from './guard.js';
import { refuse } from './refuse.js';
import { refusalOf } from './thrown.js';
import type { Traffic } from './traffic.js';

export function addHooks(app: FastifyInstance, traffic: Traffic, log: Log): void {
  app.decorateRequest('identity', null);

  app.addHook('onRequest', (request, reply) => {
    const visit = visitOf(request);
    request.raw.url = request.originalUrl;
    reply.header('x-request-id', visit.id);
    addCorsHeaders(reply, visit);
    traffic.follow(visit, reply.raw);
    return endOfTurn();
  });

  app.addHook('preHandler', async (request) => {
    const visit = visitOf(request);
    if (visit.refusal) throw visit.refusal;
    if (visit.match) request.identity = await guard(visit, visit.match);
  });

  app.setErrorHandler((error, request, reply) => refuse(reply, refusalOf(error, request.id, log)));
}
