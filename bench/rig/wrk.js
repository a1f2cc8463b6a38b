import { fileURLToPath } from 'node:url';
import { tool } from '../../scripts/tools.js';
import { startProcess } from '../../test/support/system.js';
import { withScope } from './scope.js';
import { cpuSeconds } from './usage.js';

const SCRIPT = fileURLToPath(new URL('./wrk.lua', import.meta.url));

/** One round of load on a contender, and its figures. Throws unless every request got a 2xx. */
export function runRound({ name, url, pid }, { seconds, connections, path, headers = {} }) {
  return withScope(async (scope) => {
    const args = [
      ...['--threads', 1, '--connections', connections, '--duration', seconds, '--timeout', 5, '--script', SCRIPT],
      ...Object.entries(headers).flatMap(([header, value]) => ['--header', `${header}: ${value}`]),
    ];
    const cpuBefore = cpuSeconds(pid);
    const wrk = startProcess(scope, tool('wrk'), [...args.map(String), `${url}${path}`]);
    if ((await wrk.exited) !== 0) throw new Error(`wrk failed on ${name}:\n${wrk.stderr}${wrk.stdout}`);
    const cpu = cpuSeconds(pid) - cpuBefore;

    const { requests, microseconds, p99, non2xx, socketErrors } = JSON.parse(wrk.stdout.trim().split('\n').at(-1));
    if (requests === 0 || non2xx > 0 || socketErrors > 0) {
      throw new Error(`${name}: ${requests} answers, ${non2xx} of them not 2xx, and ${socketErrors} socket errors.`);
    }
    const elapsed = microseconds / 1e6;
    return { cpuMicros: (cpu * 1e6) / requests, perSecond: requests / elapsed, p99Ms: p99 / 1000, busy: cpu / elapsed };
  });
}
