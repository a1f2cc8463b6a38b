import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import type { AuthServer } from '../auth/auth-server.js';
import { visitOf } from '../front/fastify.js';
import { RELAYED_METHODS } from '../front/listener.js';
import type { Visit } from '../front/visit.js';
import { Refusal } from '../policy/refusal.js';
import type { Endpoint } from '../routing/endpoint-table.js';

export interface Call {
  request: FastifyRequest;
  reply: FastifyReply;
  visit: Visit;
  /** The auth server that the endpoint belongs to. The docs and the key set have none. */
  server: AuthServer;
}

/** Registers the handler of one kind of endpoint. Its public path is the config's, and may change with a reload. */
export function serve(
  app: FastifyInstance,
  kind: Endpoint['kind'],
  methods: string[],
  handle: (call: Call) => Promise<unknown>,
): void {
  app.route({
    url: `/${kind}`,
    method: RELAYED_METHODS,
    async handler(request, reply) {
      reply.header('cache-control', 'no-store').header('pragma', 'no-cache');
      if (!methods.includes(request.method)) {
        const details = { status: 405, headers: { allow: methods.join(', ') } };
        throw new Refusal('invalid_request', 'method', `Use ${methods.join(' or ')}.`, details);
      }
      const visit = visitOf(request);
      return handle({
        request,
        reply,
        visit,
        server: visit.site.authServers.get(visit.endpoint?.authServer ?? '') as AuthServer,
      });
    },
  });
}
