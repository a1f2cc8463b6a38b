// Runs `postern start` on the repository's routes.yaml.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';

const inRoot = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));

/** Passes the gateway's log on. `listening` resolves once it is up, and `exited` once it is gone. */
export function startGateway(variables) {
  const child = spawn(process.execPath, [inRoot('dist/cli.js'), 'start', '-c', inRoot('routes.yaml')], {
    env: { ...process.env, ...variables },
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  process.on('exit', () => child.kill('SIGKILL'));
  const listening = new Promise((resolve) => {
    createInterface({ input: child.stdout }).on('line', (line) => {
      console.log(line);
      if (line.includes('"msg":"listening"')) resolve();
    });
  });
  return { listening, exited: once(child, 'close'), stop: () => child.kill('SIGTERM') };
}
