// A form POST to the auth server on a caller's behalf, and its answer on the way back.
import type { FastifyReply } from 'fastify';
import type { AuthServer } from '../auth/auth-server.js';
import { FORM } from '../auth/backchannel.js';
import { parseClaims } from '../auth/exact-json.js';
import type { Visit } from '../front/visit.js';
import { HOP_BY_HOP, namedByConnection } from '../proxy/hop-by-hop.js';
import { clientHeaders } from '../proxy/request-headers.js';
import { type Answer, headerOf } from '../upstreams/http-client.js';
import type { ClientRequest } from './lending.js';

/** Longer than a verifier's, because checking a password is slow by design. */
export const CALL_TIMEOUT_MS = 10_000;

/** The gateway has answered CORS itself, writes the body anew, and has to read the answer. */
const NOT_SENT =
  /^(origin|referer|accept|accept-encoding|range|content-.*|if-.*|sec-.*|x-forwarded-.*|forwarded|x-(http-)?method.*)$/;
const NOT_RETURNED = new Set([
  ...HOP_BY_HOP,
  'content-length',
  'cache-control',
  'pragma',
  'date',
  'vary',
  'x-request-id',
]);

/** The caller's other headers go along: house servers read a tenant or a captcha from them. */
export function callerHeaders(visit: Visit): Record<string, string> {
  const sent = clientHeaders(visit);
  const headers = new Map<string, string>();
  for (let index = 0; index < sent.length; index += 2) {
    const name = (sent[index] as string).toLowerCase();
    const earlier = headers.has(name) ? `${headers.get(name)}${name === 'cookie' ? ';' : ','} ` : '';
    if (!NOT_SENT.test(name)) headers.set(name, earlier + sent[index + 1]);
  }
  return { ...Object.fromEntries(headers), 'x-forwarded-for': visit.caller.forwardedFor, 'x-request-id': visit.id };
}

export async function postForm(
  server: AuthServer,
  url: string,
  request: ClientRequest,
  headers: Record<string, string> = {},
): Promise<Answer> {
  const answer = await server.backchannel.send({
    url,
    method: 'POST',
    headers: { ...headers, authorization: request.authorization, 'content-type': FORM },
    body: String(request.parameters),
    timeout: CALL_TIMEOUT_MS,
  });
  // Legacy Spring's security filter says "Unauthorized" of a client; of a user it says "unauthorized".
  const error = request.lent && answer.status >= 400 && parseClaims(answer.body.toString())?.error;
  if (error === 'invalid_client' || error === 'Unauthorized') {
    const advice = `The auth server refuses the gateway's client ${request.client}. Check its id, secret and auth.`;
    throw server.backchannel.unavailable('auth_lent_client', advice);
  }
  return answer;
}

export function sendAnswer(reply: FastifyReply, answer: Answer): FastifyReply {
  const hopByHop = namedByConnection(headerOf(answer, 'connection'));
  for (const [name, value] of answer.headers) {
    if (!NOT_RETURNED.has(name) && !name.startsWith('access-control-') && !hopByHop?.includes(name))
      reply.header(name, value);
  }
  return reply.code(answer.status).send(answer.body.length > 0 ? answer.body : undefined);
}
