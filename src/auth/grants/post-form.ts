import type { Answer } from '../../upstreams/http-client.js';
import type { AuthServer } from '../auth-server.js';
import { FORM } from '../backchannel.js';
import { openAnswer } from '../envelope.js';
import type { ClientRequest } from './lending.js';

/** Longer than a verifier's, because checking a password is slow by design. */
export const CALL_TIMEOUT_MS = 10_000;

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
  if (!request.lent) return answer;
  const { outer, content } = openAnswer(answer, server.settings);
  // Legacy Spring's security filter says "Unauthorized" of a client; of a user it says "unauthorized".
  const isUnauthorized = answer.status >= 400 && outer?.error === 'Unauthorized';
  if (isUnauthorized || outer?.error === 'invalid_client' || content?.error === 'invalid_client') {
    const advice = `The auth server refuses the gateway's client ${request.client}. Check its id, secret and auth.`;
    throw server.backchannel.unavailable('auth_lent_client', advice);
  }
  return answer;
}
