import { foldCase } from '../config/fold-case.js';
import type { Settings } from '../config/schema/index.js';
import { needsVerifying, type Policy } from '../policy/policy.js';
import { Refusal } from '../policy/refusal.js';
import { PrefixTree } from './prefix-tree.js';
import { type Segments, segmentsOf } from './readings.js';
import { compileRoute, headerKey, type Route } from './route.js';

export interface Match {
  /** The route of the path as sent. */
  readonly route: Route;
  /** What the request has to pass: that route's policy first, then those of the path's other readings. */
  readonly policies: readonly Policy[];
}

export interface RouteTable {
  readonly routes: readonly Route[];
  /** The keys of the headers that any route fills from claims. */
  readonly claimHeaders: ReadonlySet<string>;
  /** `readings` are those of `readPath`. Throws where there is no route. */
  match(host: string, readings: readonly Segments[]): Match;
}

export function compileTable(settings: Settings): RouteTable {
  const routes = settings.routes.map((route) => compileRoute(route, settings));
  const exact = new PrefixTree<Route>();
  const folded = new PrefixTree<Route>();
  for (const route of routes) {
    const { prefix, host } = route.settings;
    exact.add(segmentsOf(prefix), host, route);
    folded.add(segmentsOf(foldCase(prefix)), host, route);
  }

  function match(host: string, readings: readonly Segments[]): Match {
    const route = exact.find(readings[0] as Segments, host);
    if (!route) throw new Refusal('not_found', 'no_route', 'No route serves this path.');
    const policies = [route.policy];
    for (const segments of readings) {
      for (const other of [exact.find(segments, host), folded.find(segments, host, foldCase)]) {
        if (!other || policies.includes(other.policy)) continue;
        if (other.authServer !== route.authServer && needsVerifying(other.policy)) {
          throw new Refusal(
            'invalid_request',
            'ambiguous_path',
            'The path can be read as that of another auth server.',
          );
        }
        policies.push(other.policy);
      }
    }
    return { route, policies };
  }

  const claimHeaders = new Set(routes.flatMap((route) => route.fromClaims.map(([name]) => headerKey(name))));
  return { routes, claimHeaders, match };
}
