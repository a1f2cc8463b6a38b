// What follows from tokens that the auth server has issued through the gateway.
import { type Claims, claimText } from '../policy/identity.js';
import { Refusal } from '../policy/refusal.js';
import type { AuthServer } from './auth-server.js';
import { type Grant, type Issued, idsOf, newGrant, REFRESH_LIFETIME_MS } from './grants.js';
import { peekJwt } from './jwt-parts.js';
import { type Reason, revokedToken } from './revocations.js';
import { tokenId } from './token-id.js';

export const EXCHANGE_GRANT = 'urn:ietf:params:oauth:grant-type:token-exchange';

export interface TokenRequest {
  grantType: string;
  client: string | undefined;
  /** Before the auth server was asked, so that a revocation in between ends the tokens. */
  startedAt: number;
}

const endedGrant = (reason: Reason) => new Refusal('invalid_grant', reason, revokedToken(reason).message);

function endOf(token: string, seconds: Claims[string], fallback: number): number {
  const exp = Number(peekJwt(token)?.payload.exp) * 1000;
  const lifetime = Number(claimText(seconds)) * 1000;
  // `expires_in` is rounded, so a second is added. Anything beyond a century is a mistake.
  const end = exp > 0 ? exp : Date.now() + (lifetime > 0 ? lifetime + 1000 : fallback);
  return Math.ceil(Math.min(end, Date.now() + 100 * 365 * 86_400_000));
}

/** The tokens in a token endpoint's answer. `kept` is the refresh token that stays in use if none came. */
export function issuedIn(answer: Claims | undefined, server: AuthServer, kept?: string): Issued | undefined {
  const { access_token: access, expires_in, refresh_token, refresh_expires_in } = answer ?? {};
  if (typeof access !== 'string' || !access) return undefined;
  const refresh = (typeof refresh_token === 'string' && refresh_token) || kept;
  return {
    access: { token: access, until: endOf(access, expires_in, server.settings.maxTokenLifetime) },
    refresh: refresh ? { token: refresh, until: endOf(refresh, refresh_expires_in, REFRESH_LIFETIME_MS) } : undefined,
  };
}

/** Undefined for a token that this gateway would not take, such as one for another API. */
async function identityIn(server: AuthServer, { access }: Issued) {
  try {
    return (await server.verify(access.token)).verified.identity;
  } catch (error) {
    if (error instanceof Refusal && error.code === 'invalid_token') return undefined;
    throw error;
  }
}

export async function recordSignIn(
  server: AuthServer,
  issued: Issued,
  { grantType, client, startedAt }: TokenRequest,
): Promise<Grant> {
  const { grants, settings, backchannel, shared } = server;
  const grant = newGrant(startedAt);
  let sameToken = grantType !== EXCHANGE_GRANT && (await shared.revocations.lift(idsOf(issued)));
  await grants.record(grant, issued, client);

  const isUser = grantType !== 'client_credentials' && grantType !== EXCHANGE_GRANT;
  const identity = settings.singleSession && isUser ? await identityIn(server, issued) : undefined;
  if (identity?.subject) {
    const single = Object.assign(grant, { account: grants.accountOf(identity) });
    await grants.record(single, issued, client);
    sameToken = (await grants.replaceEarlier(single, issued)) || sameToken;
  }
  if (sameToken) {
    const advice =
      'Set logout.url to a logout that removes the token there. singleSession cannot work with this server.';
    backchannel.warn(
      'same_token',
      `The auth server handed out the same token again at a sign-in, so it is valid. ${advice}`,
    );
  }
  return grant;
}

/** The grant that a refresh token belongs to. Throws `invalid_grant` if that has ended. */
export async function grantToRefresh(server: AuthServer, refreshToken: string): Promise<Grant> {
  const id = tokenId(refreshToken);
  const known = (await server.grants.find(id))?.grant;
  const reason = server.shared.revocations.reasonFor(id) ?? (known && (await server.grants.endedBecause(known)));
  if (reason) throw endedGrant(reason);
  return known ?? newGrant(Number(peekJwt(refreshToken)?.payload.iat) * 1000 || 0);
}

/** New tokens keep their grant's age, so that a refresh is no way around the revocation of a subject or client. */
export async function recordRefresh(
  server: AuthServer,
  issued: Issued,
  grant: Grant,
  client: string | undefined,
): Promise<void> {
  const reason = await server.grants.record(grant, issued, client);
  if (reason) throw endedGrant(reason);
  if (!server.shared.revocations.hasAccounts) return;
  try {
    await server.verify(issued.access.token);
  } catch (error) {
    // Any other failure is left to the token's first use: the old refresh token may be spent by now.
    if (!(error instanceof Refusal) || error.reason !== 'revoked') return;
    await server.grants.end(grant.id, 'revoked', { until: issued.refresh?.until });
    throw endedGrant('revoked');
  }
}
