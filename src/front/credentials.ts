// The token that a request brings, from the places that its route reads.

import type { AuthServer } from '../auth/auth-server.js';
import { bearerToken, checkedToken, isWellFormed, twoTokens } from '../auth/bearer.js';
import type { Lookup } from '../auth/cache.js';
import { takeQueryTokens } from '../auth/query-token.js';
import { badToken, isBound } from '../auth/token-checks.js';
import type { Identity } from '../policy/identity.js';
import type { Route } from '../routing/route.js';
import type { Visit } from './visit.js';

const NONE: readonly string[] = [];

/** Removes the query's tokens from the URL that goes to the upstream. */
function queryTokens(visit: Visit, route: Route): readonly string[] {
  if (!visit.query || !route.settings.tokenFrom.includes('query')) return NONE;
  const { tokens, rest } = takeQueryTokens(visit.query);
  visit.query = rest;
  return tokens;
}

function takeToken(visit: Visit, route: Route): string | undefined {
  let token = route.settings.tokenFrom.includes('header') ? bearerToken(visit.head.rawHeaders) : undefined;
  for (const other of queryTokens(visit, route)) {
    if (token !== undefined && token !== other) throw twoTokens();
    token = checkedToken(other);
  }
  return token;
}

async function timed(visit: Visit, server: AuthServer, token: string): Promise<Lookup> {
  const start = performance.now();
  try {
    return await server.verify(token);
  } finally {
    visit.authMs = performance.now() - start;
    visit.trace?.verified(start);
  }
}

/** Who the request's token stands for, or null if it brings none. */
export async function authenticate(visit: Visit, route: Route): Promise<Identity | null> {
  const token = takeToken(visit, route);
  if (token === undefined) return null;
  const { verified, tier } = await timed(
    visit,
    visit.site.authServers.get(route.authServer as string) as AuthServer,
    token,
  );
  visit.token = token;
  visit.verified = verified;
  visit.tier = tier;
  if (isBound(verified.identity.claims))
    throw badToken('bound_token', 'The token is bound to a key, and is no bearer token.');
  return verified.identity;
}

/** For a request that nothing verifies: its `Authorization` passes as it is, and only under `relay: token`. */
export function passUnverified(visit: Visit, route: Route): null {
  const [token] = queryTokens(visit, route);
  if (route.settings.relay === 'token' && !visit.isPreflight) {
    visit.authorization =
      visit.head.headers.authorization ?? (token && isWellFormed(token) ? `Bearer ${token}` : undefined);
  }
  return null;
}
