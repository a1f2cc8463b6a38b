import cluster from 'node:cluster';
import { once } from 'node:events';
import { dirname } from 'node:path';
import t from 'tap';
import { selfSigned } from '../support/certificates.js';
import { CLI, postern, writeConfig } from '../support/gateway.js';
import { call, startUpstream } from '../support/http.js';
import { startStack } from '../support/stack.js';

const routes = [{ prefix: '/', upstream: 'http://127.0.0.1:1', access: 'public' }];

t.test('check reads ./routes.yaml unless told otherwise', async (t) => {
  const file = writeConfig({ routes });
  t.match(await postern(t, ['check'], { cwd: dirname(file) }), { status: 0, stdout: /is fine: 1 route/ });
  t.match(await postern(t, ['--config', `${file}x`, 'check']), { status: 1, stderr: /does not exist/ });
});

t.test('a faulty file stops check and start with status 1', async (t) => {
  const file = writeConfig('routes:\n  - prefix: a\n');
  for (const command of ['check', 'start']) {
    t.match(await postern(t, [command, '-c', file]), { status: 1, stderr: `${file}:2:13: error: routes[0].prefix` });
  }
});

t.test('wrong usage is status 2, and --help is 0', async (t) => {
  t.match(await postern(t, ['chekc']), { status: 2, stderr: /Did you mean "check"/ });
  for (const args of [[], ['check', '--nope'], ['check', 'extra'], ['check', '-c']]) {
    t.equal((await postern(t, args)).status, 2, args.join(' '));
  }
  t.match(await postern(t, ['start', '--help']), { status: 0, stdout: /--config FILE/ });
});

t.test('a port in use is named', async (t) => {
  const { port } = await startUpstream(t);
  for (const listener of ['server', 'admin']) {
    const run = await postern(t, ['start', '-c', writeConfig({ routes, [listener]: { port } })]);
    t.match(run, { status: 1, stderr: `127.0.0.1:${port}: the port is in use` });
  }
});

t.test('health is told on the admin listener alone, and SIGTERM ends the gateway with status 0', async (t) => {
  const { gateway, url } = await startStack(t, { spawn: true, admin: { port: 0 }, routes: [{ prefix: '/api' }] });
  t.equal((await call(`${gateway.adminUrl}/healthz`)).status, 200);
  t.equal((await call(`${gateway.adminUrl}/readyz`)).status, 200);
  t.equal((await call(`${url}/healthz`)).status, 404);
  t.equal(await gateway.stop(), 0);
});

t.test('server.tls serves HTTPS', async (t) => {
  const { cert, certFile, keyFile } = selfSigned();
  const { url } = await startStack(t, { spawn: true, server: { tls: { cert: certFile, key: keyFile } } });
  t.equal((await call(url, { token: 'good', ca: cert })).json.headers['x-forwarded-proto'], 'https');
});

t.test("in a process manager's cluster the gateway ends on SIGTERM, and on a faulty file", async (t) => {
  const fork = (config) => {
    cluster.setupPrimary({ exec: CLI, args: ['start', '-c', writeConfig(config)], silent: true });
    const worker = cluster.fork();
    t.teardown(() => worker.process.kill('SIGKILL'));
    return worker;
  };
  t.same(await once(fork({ routes: 'faulty' }), 'exit'), [1, null]);
  const worker = fork({ routes });
  await once(worker, 'listening');
  worker.process.kill('SIGTERM');
  t.same(await once(worker, 'exit'), [0, null]);
});
