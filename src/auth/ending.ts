// Ends tokens at the gateway. Only one that was verified, or seen issued, earns an entry.
import { Refusal } from '../policy/refusal.js';
import type { AuthServer } from './auth-server.js';
import type { Verified } from './cache.js';
import { refreshTokenIn, type TokenRecord } from './grants.js';
import type { Reason } from './revocations.js';
import { tokenId } from './token-id.js';

/** For a token that never expires. Every key in Redis needs some expiry. */
const FOREVER_MS = 10 * 365 * 86_400_000;

export interface KnownToken {
  token: string;
  /** The client that it was issued to. */
  client: string | undefined;
  until: number;
  record: TokenRecord | undefined;
  verified: Verified | undefined;
}

function lifeOf({ settings }: AuthServer, { expiresAt }: Verified, record: TokenRecord | undefined): number {
  if (expiresAt !== Infinity) return Math.min(expiresAt, Date.now() + FOREVER_MS);
  // User info never tells an expiry; from any other verifier, none means none.
  return settings.userInfo
    ? Math.max(record?.until ?? 0, Date.now() + settings.maxTokenLifetime)
    : Date.now() + FOREVER_MS;
}

/** Throws the verifier's refusal for a token that is not known to be live. */
export async function identify(server: AuthServer, token: string): Promise<KnownToken> {
  server.needStore();
  const record = await server.grants.find(tokenId(token));
  const recorded = record && { token, client: record.client, until: record.until, record, verified: undefined };
  if (recorded?.record.kind === 'refresh') return recorded;
  try {
    const { verified } = await server.verify(token);
    return {
      token,
      client: verified.identity.client ?? record?.client,
      until: lifeOf(server, verified, record),
      record,
      verified,
    };
  } catch (error) {
    if (recorded && error instanceof Refusal && error.code === 'auth_unavailable') return recorded;
    throw error;
  }
}

/** As `identify`, but undefined for a bad token. */
export function identifyIfLive(server: AuthServer, token: string): Promise<KnownToken | undefined> {
  return identify(server, token).catch((error) => {
    if (error instanceof Refusal && error.code === 'invalid_token') return undefined;
    throw error;
  });
}

/** A sign-out, or a refresh token's end, takes the whole grant with it. */
export async function endToken(
  server: AuthServer,
  { token, until, record }: KnownToken,
  reason: Reason,
): Promise<void> {
  const { grants, shared } = server;
  const isRefresh = record?.kind === 'refresh';
  const refresh = reason === 'signed_out' ? refreshTokenIn(record, token) : undefined;
  const entries = [isRefresh ? grants.entryForRefresh({ token, until }) : { key: tokenId(token), until }];
  if (refresh) entries.push(grants.entryForRefresh({ token: refresh, until: Infinity }));
  await shared.revocations.revoke(entries, reason);
  if (record && (isRefresh || reason === 'signed_out')) {
    await grants.end(record.grant.id, reason, { until: record.until, spared: entries.map(({ key }) => key) });
  }
}
