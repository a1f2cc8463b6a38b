import { ENDPOINTS } from '../config/clashes.js';
import { foldCase } from '../config/fold-case.js';
import type { Settings } from '../config/schema/index.js';
import { PrefixTree } from './prefix-tree.js';
import { type Segments, segmentsOf } from './readings.js';

/** An endpoint that the gateway offers on its own origin. */
export interface Endpoint {
  readonly kind: (typeof ENDPOINTS)[number];
  readonly path: string;
  readonly authServer: string;
}

export interface EndpointTable {
  readonly all: readonly Endpoint[];
  /** Any reading counts: else another spelling would lead past the endpoint, to a route for the auth server. */
  find(readings: readonly Segments[]): Endpoint | undefined;
}

function listEndpoints({ authServers }: Settings): Endpoint[] {
  return Object.entries(authServers).flatMap(([authServer, server]) =>
    ENDPOINTS.flatMap((kind) => {
      const path = server[kind]?.path;
      return path === undefined ? [] : [{ kind, path, authServer }];
    }),
  );
}

export function compileEndpoints(settings: Settings): EndpointTable {
  const all = listEndpoints(settings);
  const tree = new PrefixTree<{ endpoint: Endpoint; depth: number }>();
  for (const endpoint of all) {
    const segments = segmentsOf(foldCase(endpoint.path));
    tree.add(segments, undefined, { endpoint, depth: segments.length });
  }
  return {
    all,
    find(readings) {
      for (const segments of readings) {
        const found = tree.find(segments, '', foldCase);
        if (found && segments.length - (segments.at(-1) === '' ? 1 : 0) === found.depth) return found.endpoint;
      }
      return undefined;
    },
  };
}
