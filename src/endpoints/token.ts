// Relays the auth server's token endpoint.
import type { FastifyInstance } from 'fastify';
import type { AuthServer } from '../auth/auth-server.js';
import { visitOf } from '../front/fastify.js';
import { RELAYED_METHODS } from '../front/listener.js';
import { bodyTooLarge, RequestBody } from '../front/request-body.js';

const MAX_BODY_BYTES = 64 * 1024;
const PASSED_BACK = new Set(['content-type', 'www-authenticate', 'retry-after']);

export async function tokenEndpoint(app: FastifyInstance): Promise<void> {
  app.route({
    url: '/token',
    method: RELAYED_METHODS,
    async handler(request, reply) {
      const visit = visitOf(request);
      const { settings, metadata, backchannel } = visit.site.authServers.get(
        visit.endpoint?.authServer ?? '',
      ) as AuthServer;
      const body = await new RequestBody(request.raw, reply.raw, MAX_BODY_BYTES, bodyTooLarge).whole();
      const url = settings.token?.url ?? (await metadata.need('token_endpoint', 'token.url'));
      const { authorization, 'content-type': type } = request.headers;
      const headers = { authorization, 'content-type': type };
      const answer = await backchannel.send({ url: url + visit.query, method: request.method, headers, body });
      for (const [name, value] of answer.headers) if (PASSED_BACK.has(name)) reply.header(name, value);
      return reply.code(answer.status).header('cache-control', 'no-store').send(answer.body);
    },
  });
}
