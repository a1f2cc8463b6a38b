// From an auth server's claims to an identity.
import { type Claims, claimAt, claimText, type Identity, isClaims, type Json } from '../policy/identity.js';

/** Where the servers that we know keep each part; the first that is there counts. */
const DEFAULT_PATHS = {
  subject: ['sub'],
  username: ['username', 'user_name', 'preferred_username'],
  client: ['client_id', 'azp', 'cid', 'appid'],
  scopes: ['scope', 'scp'],
  authorities: ['authorities', 'realm_access.roles', 'roles', 'permissions'],
};

const NONE: readonly string[] = Object.freeze([]);

function firstText(claims: Claims, paths: readonly string[]): string | undefined {
  for (const path of paths) {
    const text = claimText(claimAt(claims, path));
    if (text) return text;
  }
  return undefined;
}

/** Spring serializes an authority as `{"authority": name}`. */
const itemText = (item: Json): string | undefined => claimText(isClaims(item) ? item.authority : item);

function firstList(claims: Claims, paths: readonly string[], separator: string): readonly string[] {
  for (const path of paths) {
    const claim = claimAt(claims, path);
    const items = Array.isArray(claim)
      ? claim.map(itemText)
      : claimText(claim)
          ?.split(separator)
          .map((item) => item.trim());
    // `slice` drops the spare room that `filter` leaves, which adds up over a full cache.
    if (items) return Object.freeze(items.filter((item): item is string => Boolean(item)).slice());
  }
  return NONE;
}

export function identityOf(claims: Claims): Identity {
  const username = firstText(claims, DEFAULT_PATHS.username);
  return Object.freeze({
    subject: firstText(claims, DEFAULT_PATHS.subject) ?? username,
    username,
    client: firstText(claims, DEFAULT_PATHS.client),
    scopes: firstList(claims, DEFAULT_PATHS.scopes, ' '),
    authorities: firstList(claims, DEFAULT_PATHS.authorities, ','),
    claims,
  });
}
