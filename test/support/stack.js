import { spawnGateway, startGateway } from './gateway.js';
import { startUpstream } from './http.js';
import { startIntrospection } from './introspection.js';

export const ALICE = { sub: 'u-1', username: 'alice', client_id: 'web', scope: 'read profile' };

/**
 * A gateway with one scripted auth server and one upstream. Routes lead to that upstream unless they name
 * another. The token `good` is Alice's. `node()` starts one more gateway on the same config. With `spawn` each is a process.
 */
export async function startStack(
  t,
  { routes = [{ prefix: '/' }], tokens, authServer, handler, files, spawn, ...rest } = {},
) {
  const auth = await startIntrospection(t, { good: ALICE, ...tokens });
  const upstream = await startUpstream(t, handler);
  const config = {
    authServers: { main: { ...auth.settings, ...(authServer?.(auth) ?? {}) } },
    routes: routes.map((route) => ({ ...route, upstream: (route.upstream ?? '$').replace('$', upstream.url) })),
    ...rest,
  };
  const node = () => (spawn ? spawnGateway : startGateway)(t, config, { files });
  const gateway = await node();
  return { gateway, url: gateway.url, auth, upstream, config, node };
}

export const inSeconds = (seconds) => Math.ceil(Date.now() / 1000 + seconds);
