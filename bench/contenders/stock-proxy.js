import { startProgram } from '../rig/processes.js';

/** @fastify/http-proxy as it comes, with a Redis GET per request. */
export async function startStockProxy(scope, { upstream, auth, redis }) {
  const settings = { upstream: upstream.url, redis: redis.url, auth: auth.settings };
  const server = await startProgram(scope, new URL('./programs/stock-proxy.js', import.meta.url), settings);
  return { name: 'Stock proxy', ...server };
}
