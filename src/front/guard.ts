import type { Identity } from '../policy/identity.js';
import { authorize, isLimited, needsVerifying, refuseDenied } from '../policy/policy.js';
import type { Match } from '../routing/table.js';
import { refuseForeignOrigin } from './cors.js';
import { authenticate, passUnverified } from './credentials.js';
import { countForRoute } from './rate-limit.js';
import { relayedAuthorization } from './relayed-token.js';
import type { Visit } from './visit.js';

/** Decides whether a request may pass: it returns who is calling, or throws the refusal. */
export async function guard(visit: Visit, match: Match): Promise<Identity | null> {
  const { route, policies } = match;
  refuseDenied(policies);
  if (visit.isWebSocket && route.cors) refuseForeignOrigin(visit);
  const limited = policies.some(isLimited);
  if (limited) await countForRoute(visit, 'before');
  const checked = !visit.isPreflight && policies.some(needsVerifying);
  const identity = checked ? await authenticate(visit, match) : passUnverified(visit, route);
  if (limited) await countForRoute(visit, 'after', identity ?? undefined);
  if (checked) authorize(policies, identity);
  if (visit.verified) visit.authorization = await relayedAuthorization(visit, route, visit.verified);
  return identity;
}
