import type { Identity } from '../policy/identity.js';
import { authorize, isLimited, needsVerifying, refuseDenied } from '../policy/policy.js';
import type { Match } from '../routing/table.js';
import { refuseForeignOrigin } from './cors.js';
import { authenticate, passUnverified } from './credentials.js';
import { countForRoute } from './rate-limit.js';
import type { Visit } from './visit.js';

/** Decides whether a request may pass: it returns who is calling, or throws the refusal. */
export async function guard(visit: Visit, { route, policies }: Match): Promise<Identity | null> {
  refuseDenied(policies);
  if (visit.isWebSocket && route.cors) refuseForeignOrigin(visit);
  const limited = policies.some(isLimited);
  if (limited) await countForRoute(visit, 'before');
  const checked = !visit.isPreflight && policies.some(needsVerifying);
  const identity = checked ? await authenticate(visit, route) : passUnverified(visit, route);
  if (limited) await countForRoute(visit, 'after', identity ?? undefined);
  if (checked) authorize(policies, identity);
  if (identity && route.settings.relay === 'token') visit.authorization = `Bearer ${visit.token}`;
  return identity;
}
