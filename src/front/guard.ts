import type { AuthServer } from '../auth/auth-server.js';
import { badToken, isBound } from '../auth/token-checks.js';
import type { Identity } from '../policy/identity.js';
import { authorize, needsVerifying, refuseDenied } from '../policy/policy.js';
import type { Match } from '../routing/table.js';
import { passUnverified, takeToken } from './credentials.js';
import type { Visit } from './visit.js';

/** Decides whether a request may pass: it returns who is calling, or throws the refusal. */
export async function guard(visit: Visit, { route, policies }: Match): Promise<Identity | null> {
  refuseDenied(policies);
  if (visit.isPreflight || !policies.some(needsVerifying)) return passUnverified(visit, route);
  const token = takeToken(visit, route);
  if (token === undefined) {
    authorize(policies, null);
    return null;
  }
  const { verified, tier } = await (visit.site.authServers.get(route.authServer as string) as AuthServer).verify(token);
  visit.verified = verified;
  visit.tier = tier;
  if (isBound(verified.identity.claims))
    throw badToken('bound_token', 'The token is bound to a key, and is no bearer token.');
  authorize(policies, verified.identity);
  if (route.settings.relay === 'token') visit.authorization = `Bearer ${token}`;
  return verified.identity;
}
