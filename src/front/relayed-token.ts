import type { Verified } from '../auth/cache.js';
import { exchangedAuthorization } from '../auth/relay/exchange.js';
import type { Signer } from '../auth/relay/signer.js';
import type { Route } from '../routing/route.js';
import { serverOf } from './credentials.js';
import type { Visit } from './visit.js';

/** The `Authorization` value that the upstream gets for a verified token. */
export function relayedAuthorization(
  visit: Visit,
  route: Route,
  verified: Verified,
): string | undefined | Promise<string> {
  switch (route.settings.relay) {
    case 'token':
      return `${visit.scheme} ${visit.token}`;
    case 'jwt':
      return (visit.site.signer as Signer).authorizationFor(verified, route.relayAudience);
    case 'exchange':
      return exchangedAuthorization(serverOf(visit, route), visit.token as string, verified, route.relayAudience);
    default:
      return undefined;
  }
}
