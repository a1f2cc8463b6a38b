// `relay: exchange`: RFC 8693. It never falls back to the client's token.
import type { ClientSettings } from '../../config/schema/index.js';
import { claimText } from '../../policy/identity.js';
import { Refusal } from '../../policy/refusal.js';
import type { AuthServer } from '../auth-server.js';
import { isWellFormed } from '../bearer.js';
import type { Verified } from '../cache.js';
import { EXCHANGE_GRANT } from '../grants/issuance.js';
import { asClient } from '../grants/lending.js';
import { postForm } from '../grants/post-form.js';
import { isRefusedWith, openTokenAnswer, renewalTime, tokenUrlOf } from '../grants/token-grant.js';
import { namesOtherKind } from '../token-checks.js';
import { diagnose } from '../verifiers/diagnose.js';
import type { Made } from './relay-cache.js';

const ACCESS_TOKEN = 'urn:ietf:params:oauth:token-type:access_token';

/** RFC 8693 §2.2.2, and Keycloak's `access_denied`. */
const REFUSALS = [
  'invalid_request',
  'invalid_grant',
  'invalid_token',
  'invalid_target',
  'invalid_scope',
  'access_denied',
];

async function exchange(server: AuthServer, token: string, { expiresAt }: Verified, audience: string): Promise<Made> {
  const { settings, backchannel } = server;
  const parameters = new URLSearchParams({
    grant_type: EXCHANGE_GRANT,
    subject_token: token,
    subject_token_type: ACCESS_TOKEN,
    requested_token_type: ACCESS_TOKEN,
    audience,
  });
  const startedAt = Date.now();
  const request = asClient(parameters, settings.client as ClientSettings, settings);
  const answer = openTokenAnswer(await postForm(server, await tokenUrlOf(server), request), server);
  const { status, verdict, content } = answer;
  const issued = content?.access_token;
  if (status === 200 && (verdict ?? 'ok') === 'ok' && typeof issued === 'string' && isWellFormed(issued)) {
    // RFC 8693 §2.2.1: `access_token` may hold any kind of token, and `token_type: N_A` says that it is another.
    if (namesOtherKind(content?.issued_token_type) || namesOtherKind(content?.token_type)) {
      throw backchannel.unavailable(
        'auth_exchange',
        "The token exchange gave no access token. Check the auth server's policy for the gateway's client.",
      );
    }
    const renewAt = renewalTime(content, startedAt) ?? startedAt + settings.cache.ttl;
    return { outcome: `Bearer ${issued}`, renewAt: Math.min(renewAt, expiresAt) };
  }
  const error = claimText(content?.error);
  if (error === 'unsupported_grant_type' || error === 'unauthorized_client') {
    throw backchannel.unavailable(
      'auth_exchange',
      'The auth server does not offer the gateway token exchange. Turn it on there, or use relay: jwt.',
    );
  }
  if (!isRefusedWith(answer, REFUSALS)) {
    throw backchannel.unavailable(...diagnose(answer, 'token.url'));
  }
  const details = { detail: error };
  const outcome = new Refusal(
    'access_denied',
    'exchange_refused',
    'The auth server gives this token no access to this service.',
    details,
  );
  return { outcome, renewAt: Date.now() + settings.cache.negativeTtl };
}

export function exchangedAuthorization(
  server: AuthServer,
  token: string,
  verified: Verified,
  audience: string,
): string | Promise<string> {
  return server.exchanged.get(verified, audience, () => exchange(server, token, verified, audience));
}
