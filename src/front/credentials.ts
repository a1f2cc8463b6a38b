// The token that a request brings, from the places that its route reads.
import type { AuthServer } from '../auth/auth-server.js';
import { checkedToken, isWellFormed, type Presented, presentedToken, twoTokens } from '../auth/bearer.js';
import { checkProof } from '../auth/dpop.js';
import { takeQueryTokens } from '../auth/query-token.js';
import { badToken, isBound } from '../auth/token-checks.js';
import type { Identity } from '../policy/identity.js';
import type { Policy } from '../policy/policy.js';
import type { Route } from '../routing/route.js';
import type { Match } from '../routing/table.js';
import { publicUrlOf } from './caller.js';
import { readCookie, sessionCookie } from './cookies.js';
import { resolveSession, toSignIn } from './session.js';
import type { Visit } from './visit.js';

const NONE: readonly string[] = [];

export const serverOf = ({ site }: Visit, route: Route) =>
  site.authServers.get(route.authServer as string) as AuthServer;

const isProtected = ({ access }: Policy): boolean => access === 'protected';
const needsProof = ({ route, access }: Policy): boolean => route.dpop === 'required' && access !== 'public';

/** Removes the query's tokens from the URL that goes to the upstream. */
function queryTokens(visit: Visit, route: Route): readonly string[] {
  if (!visit.query || !route.settings.tokenFrom.includes('query')) return NONE;
  const { tokens, rest } = takeQueryTokens(visit.query);
  visit.query = rest;
  return tokens;
}

function takeToken(visit: Visit, route: Route): Presented | undefined {
  let presented = route.settings.tokenFrom.includes('header') ? presentedToken(visit.head.rawHeaders) : undefined;
  for (const token of queryTokens(visit, route)) {
    if (presented && presented.token !== token) throw twoTokens();
    presented ??= { token: checkedToken(token), scheme: 'Bearer' };
  }
  return presented;
}

/** A token that is bound to a key counts only with a proof of that key. Only such a one costs a promise. */
export function checkBinding(
  visit: Visit,
  server: AuthServer,
  { token, scheme }: Presented,
  { claims }: Identity,
): Promise<void> | undefined {
  if (scheme === 'DPoP') {
    const request = {
      token,
      proof: visit.head.headers.dpop as string,
      method: visit.method,
      url: publicUrlOf(visit.publicAddress, visit.path),
    };
    return checkProof(request, claims, server);
  }
  if (isBound(claims)) throw badToken('bound_token', 'The token is bound to a key, and is no bearer token.');
  return undefined;
}

/** A cookie that is left over from an ended session is no second token. */
async function refuseSecondToken(
  visit: Visit,
  server: AuthServer,
  sessionId: string,
  { token }: Presented,
): Promise<void> {
  const session = await resolveSession(visit, server, sessionId).catch(() => undefined);
  if (session && session.token !== token) throw twoTokens();
}

/** Who the request's token stands for, or null if it brings none. */
export async function authenticate(visit: Visit, { route, policies }: Match): Promise<Identity | null> {
  const server = serverOf(visit, route);
  const provesKey = policies.some(needsProof);
  if (provesKey) visit.scheme = 'DPoP';
  const presented = takeToken(visit, route);
  const readsCookie = route.settings.tokenFrom.includes('cookie');
  const sessionId = readsCookie ? readCookie(sessionCookie(server.name), visit) : undefined;
  if (!presented && !sessionId) {
    const redirect = readsCookie && policies.some(isProtected) && toSignIn(visit, server);
    if (redirect) throw redirect;
    return null;
  }
  if (provesKey && presented?.scheme !== 'DPoP')
    throw badToken('dpop_required', 'This path needs a DPoP token and its proof.');
  visit.scheme = presented?.scheme ?? 'Bearer';

  const start = performance.now();
  try {
    if (presented && sessionId) await refuseSecondToken(visit, server, sessionId, presented);
    const session = presented ? undefined : await resolveSession(visit, server, sessionId as string);
    visit.token = session?.token ?? (presented as Presented).token;
    const { verified, tier } = session ?? (await server.verify(visit.token));
    const proving = checkBinding(
      visit,
      server,
      presented ?? { token: visit.token, scheme: 'Bearer' },
      verified.identity,
    );
    if (proving) await proving;
    visit.verified = verified;
    visit.tier = tier;
    return verified.identity;
  } finally {
    visit.authMs = performance.now() - start;
    visit.trace?.verified(start);
  }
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
