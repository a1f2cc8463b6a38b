import type { Answer } from '../../upstreams/http-client.js';
import type { AuthServer } from '../auth-server.js';
import { FORM } from '../backchannel.js';
import { parseClaims } from '../exact-json.js';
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
  // Legacy Spring's security filter says "Unauthorized" of a client; of a user it says "unauthorized".
  const error = request.lent && answer.status >= 400 && parseClaims(answer.body.toString())?.error;
  if (error === 'invalid_client' || error === 'Unauthorized') {
    const advice = `The auth server refuses the gateway's client ${request.client}. Check its id, secret and auth.`;
    throw server.backchannel.unavailable('auth_lent_client', advice);
  }
  return answer;
}
