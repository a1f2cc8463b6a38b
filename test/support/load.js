import { Agent } from 'node:http';
import { Agent as SecureAgent } from 'node:https';
import { call } from './http.js';
import { until } from './wait.js';

const MAX_REQUESTS = 50_000;
const MAX_MS = 90_000;

/**
 * Keeps eight requests in flight to a gateway on loopback, every fourth a POST with a path of its own.
 * `more(count)` waits for that many further answers; `stop()` resolves with the GETs that failed.
 */
export function startLoad(url, options) {
  const agent = new (url.startsWith('https') ? SecureAgent : Agent)({ keepAlive: true });
  const [failed, deadline] = [[], Date.now() + MAX_MS];
  let [sent, stopped] = [0, false];
  async function worker() {
    while (!stopped && sent < MAX_REQUESTS && Date.now() < deadline) {
      const method = ++sent % 4 ? 'GET' : 'POST';
      const { status } = await call(`${url}/${sent}`, { method, agent, ...options }).catch((error) => ({
        status: error.code,
      }));
      if (method === 'GET' && status !== 200) failed.push(status);
    }
  }
  const workers = Promise.all(Array.from({ length: 8 }, worker));
  return {
    more(count = 200) {
      const goal = sent + count;
      return until(() => sent >= goal, 'more requests');
    },
    async stop() {
      stopped = true;
      await workers;
      agent.destroy();
      return failed;
    },
  };
}

export function postedTwice(...upstreams) {
  const paths = upstreams.flatMap(({ requests }) =>
    requests.filter(({ method }) => method === 'POST').map(({ url }) => url),
  );
  if (paths.length === 0) throw new Error('No POST arrived at all.');
  return paths.length - new Set(paths).size;
}
