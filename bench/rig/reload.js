import { call } from '../../test/support/http.js';
import { until } from '../../test/support/wait.js';

let version = 0;

/**
 * Replaces Postern's routes, the last of which must serve /api, and sends SIGHUP.
 * Resolves with the milliseconds until an answer carries the header that the new file adds.
 */
export async function reload(postern, { token, upstream }, routes = [{ prefix: '/api', upstream: upstream.url }]) {
  const mark = String(++version);
  const marked = { ...routes.at(-1), responseHeaders: { set: { 'X-Version': mark } } };
  postern.rewrite({ routes: routes.with(-1, marked) });
  const start = performance.now();
  process.kill(postern.pid, 'SIGHUP');
  const applied = async () => (await call(`${postern.url}/api/orders`, { token })).headers['x-version'] === mark;
  await until(applied, 'a reload');
  return performance.now() - start;
}
