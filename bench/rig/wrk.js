// Load on one contender. A load is `{ connections, path, headers, body, tokens }`, where `body` makes it a POST.
// `tokens` is `{ series, count }` to go round that many, or `{}` for a new token in every request.
import { fileURLToPath } from 'node:url';
import { tool } from '../../scripts/tools.js';
import { startProcess } from '../../test/support/system.js';
import { withScope } from './scope.js';
import { newSeries } from './tokens.js';
import { cpuSeconds, writeCalls } from './usage.js';

const SCRIPT = fileURLToPath(new URL('./wrk.lua', import.meta.url));

/** What most scenarios send, with `token` if there is one. */
export function usualLoad(token) {
  return { connections: 50, path: '/api/orders', headers: token ? { Authorization: `Bearer ${token}` } : {} };
}

/**
 * Starts wrk for `seconds` at most. `finished()` waits for that and `stop()` cuts it short;
 * both resolve with wrk's figures, and throw unless every request got a 2xx.
 */
export function startWrk(scope, { name, url }, { seconds, connections, path, headers = {}, body = '', tokens }) {
  const args = [
    ...['--threads', 1, '--connections', connections, '--duration', seconds, '--timeout', 10, '--script', SCRIPT],
    ...Object.entries(headers).flatMap(([header, value]) => ['--header', `${header}: ${value}`]),
    ...[`${url}${path}`, '--', body, tokens ? (tokens.series ?? newSeries()) : '', tokens?.count ?? ''],
  ];
  const wrk = startProcess(scope, tool('wrk'), args.map(String));
  const failure = () => new Error(`wrk ended early on ${name}:\n${wrk.stderr}${wrk.stdout}`);

  async function finished() {
    if ((await wrk.exited) !== 0) throw failure();
    const figures = JSON.parse(wrk.stdout.trim().split('\n').at(-1));
    const { requests, non2xx, socketErrors, timeouts } = figures;
    if (requests === 0 || non2xx > 0 || socketErrors > 0) {
      throw new Error(
        `${name}: ${requests} answers, ${non2xx} of them not 2xx, and ${socketErrors} socket errors (${timeouts} timeouts).`,
      );
    }
    return figures;
  }

  /** Requests so far. wrk tells only at its end, but it sends each with one `write`, which the kernel counts. */
  function sent() {
    if (wrk.child.exitCode !== null || wrk.child.signalCode !== null) throw failure();
    return writeCalls(wrk.child.pid);
  }

  return {
    sent,
    finished,
    pause: () => wrk.child.kill('SIGSTOP'),
    resume: () => wrk.child.kill('SIGCONT'),
    async stop() {
      const counted = sent();
      wrk.child.kill('SIGCONT');
      // Again and again, since only a signal that reaches wrk's main thread ends its sleep.
      const interrupts = setInterval(() => wrk.child.kill('SIGINT'), 20);
      const figures = await finished().finally(() => clearInterval(interrupts));
      // Each connection may have a request unanswered, and wrk makes one write that is no request.
      if (counted > figures.requests + connections + 1) {
        throw new Error(`${name}: ${counted} writes for ${figures.requests} answers, so writes do not count requests.`);
      }
      return figures;
    },
  };
}

/** Unbroken load for `load.seconds`, and how fast the contender was. */
export function runRound(contender, load) {
  return withScope(async (scope) => {
    const cpuBefore = cpuSeconds(contender.pid);
    const { requests, microseconds, p99 } = await startWrk(scope, contender, load).finished();
    const elapsed = microseconds / 1e6;
    const busy = (cpuSeconds(contender.pid) - cpuBefore) / elapsed;
    return { requests, perSecond: requests / elapsed, p99Ms: p99 / 1000, busy };
  });
}
