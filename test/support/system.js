// Folders, ports and child processes that go away with the test.
import { spawn } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const folders = [];
const children = new Set();
process.on('exit', () => {
  for (const child of children) child.kill('SIGKILL');
  for (const folder of folders) rmSync(folder, { recursive: true, force: true });
});

export function tempFolder() {
  folders.push(mkdtempSync(join(tmpdir(), 'postern-')));
  return folders.at(-1);
}

const handedOut = new Set();

/** A free port below the ephemeral range, so that no outgoing connection takes it before it is used. */
export async function freePort() {
  const port = randomInt(10_000, 32_000);
  if (handedOut.has(port)) return freePort();
  handedOut.add(port);
  const server = createServer().listen(port, '127.0.0.1');
  try {
    await once(server, 'listening');
  } catch {
    return freePort();
  }
  await new Promise((resolve) => server.close(resolve));
  return port;
}

/** Starts a program. `exited` resolves with its status; `stop` signals it and waits for that. */
export function startProcess(t, command, args, options = {}) {
  const child = spawn(command, args, { stdio: ['pipe', 'pipe', 'pipe'], ...options });
  children.add(child);
  const running = {
    child,
    stdout: '',
    stderr: '',
    exited: once(child, 'close').then(([status]) => {
      children.delete(child);
      return status;
    }),
    stop(signal = 'SIGTERM') {
      child.kill(signal);
      return running.exited;
    },
  };
  for (const name of ['stdout', 'stderr']) {
    child[name].setEncoding('utf8').on('data', (text) => {
      running[name] += text;
    });
  }
  t.teardown(() => running.stop(options.stopSignal ?? 'SIGKILL'));
  return running;
}
