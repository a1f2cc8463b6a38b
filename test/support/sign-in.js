import { spawnGateway, startGateway } from './gateway.js';
import { call, startUpstream } from './http.js';
import { startRedis } from './redis.js';
import { PASSWORD, startSpring } from './spring.js';
import { until } from './wait.js';

/** What an app does with a gateway, and what ops do. */
function withVerbs(gateway) {
  const { url, adminUrl } = gateway;
  const get = (token) => call(`${url}/api`, { token });
  return Object.assign(gateway, {
    get,
    status: async (token) => (await get(token)).status,
    refuses: (token) => until(async () => (await get(token)).status === 401, 'the token to be refused'),
    login: async (username = 'u1') => (await call(`${url}/login`, { json: { username, password: PASSWORD } })).json,
    grant: (form, options) => call(`${url}/oauth/token`, { form, ...options }),
    refresh: (refresh_token) => call(`${url}/oauth/token`, { form: { grant_type: 'refresh_token', refresh_token } }),
    revoke: (token, options) => call(`${url}/oauth/revoke`, { form: { token }, ...options }),
    logout: (token, method = 'POST') => call(`${url}/logout`, { method, token }),
    admin: (json, method = 'POST', token = 'admin-token') => call(`${adminUrl}/revocations`, { method, json, token }),
    ready: async () => (await call(`${adminUrl}/readyz`)).status === 200,
  });
}

/**
 * Legacy Spring, a real Redis, and `node(overrides)` to start a gateway with every sign-in and sign-out endpoint.
 * `authServer(spring)` adds to its settings. The auth server is told of no logout unless that says so.
 * With `spawn` each gateway is a process.
 */
export async function startSignIn(
  t,
  { spring: options, authServer, routes = [{ prefix: '/api' }], handler, spawn, ...rest } = {},
) {
  const [spring, redis, upstream] = await Promise.all([
    startSpring(t, options),
    startRedis(t),
    startUpstream(t, handler),
  ]);
  const { token, ...more } = authServer?.(spring) ?? {};
  const main = {
    ...spring.settings,
    token: { path: '/oauth/token', url: `${spring.url}/oauth/token`, client: spring.web, ...token },
    login: { path: '/login' },
    revocation: { path: '/oauth/revoke' },
    logout: { path: '/logout' },
    ...more,
  };
  const config = {
    admin: { port: 0, token: 'admin-token' },
    redis: { url: redis.url },
    authServers: { main },
    routes: routes.map((route) => ({ upstream: upstream.url, ...route })),
    ...rest,
  };
  const node = async (overrides, asProcess = spawn) =>
    withVerbs(await (asProcess ? spawnGateway : startGateway)(t, { ...config, ...overrides }));
  return { spring, redis, upstream, config, node, pair: () => Promise.all([node(), node()]) };
}

/** Every key and value in Redis as one text, base64 decoded too, and the keys that never expire. */
export async function dump({ client }) {
  const keys = await client.keys('*');
  const read = async (key) =>
    (await client.type(key)) === 'zset' ? (await client.zrange(key, 0, -1)).join() : ((await client.get(key)) ?? '');
  const values = await Promise.all(keys.map(read));
  const lives = await Promise.all(keys.map((key) => client.pttl(key)));
  const text = [...keys, ...values, ...values.map((value) => Buffer.from(value, 'base64url'))].join('\n');
  return { keys, text, immortal: keys.filter((_key, index) => lives[index] === -1) };
}
