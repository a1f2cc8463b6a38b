import { readFileSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import t from 'tap';
import { faultsOf } from '../support/config.js';
import { postern, writeConfig } from '../support/gateway.js';
import { call } from '../support/http.js';
import { startSignIn } from '../support/sign-in.js';
import { latch, until } from '../support/wait.js';

const gate = latch();
const handler = async ({ url, headers }, response) =>
  response.end((url === '/api/slow' && (await gate.opened)) || headers['x-mark']);
const { node, config, upstream } = await startSignIn(t, { spawn: true, server: { workers: 2 }, handler });
const gateway = await node();
const { pid } = gateway.child;
const workers = () => readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').trim().split(' ').map(Number);
const { access_token: token } = await gateway.login();
/** Each has a connection of its own, and workers take connections in turn. */
const eight = (send = () => gateway.get(token)) => Promise.all(Array.from({ length: 8 }, send));
const allShow = (mark) =>
  until(async () => (await eight()).every(({ text }) => text === mark), `every worker to show ${mark}`);
const status = async () => (await call(`${gateway.adminUrl}/status.json`)).json;

t.test('metrics and the status page add the workers up', async (t) => {
  let sent = 0;
  await until(async () => {
    sent += (await eight()).length;
    return (await status()).authServers[0].cachedTokens === 2;
  }, 'both workers to have served');
  await eight(() => gateway.get('bad'));
  t.match(
    (await call(`${gateway.adminUrl}/metrics`)).text,
    `postern_requests_total{route="/api",status="200"} ${sent}\n`,
  );
  const { workers: count, refusals } = await status();
  t.same([count, workers().length, refusals.length], [2, 2, 8]);
  t.ok(await until(async () => (await status()).history.reduce((total, { refused }) => total + refused, 0) === 8));
});

t.test('a reload reaches every worker, and a crashed one is replaced with the running config', async (t) => {
  writeConfig(
    { ...config, routes: [{ ...config.routes[0], headers: { set: { 'X-Mark': 'new' } } }] },
    {},
    dirname(gateway.file),
  );
  gateway.child.kill('SIGHUP');
  await until(() => gateway.logs().filter(({ msg }) => msg === 'reloaded').length === 2);
  writeFileSync(gateway.file, 'broken');
  await gateway.logged(({ faults }) => faults);
  const [doomed] = workers();
  process.kill(doomed, 'SIGKILL');
  await gateway.logged(({ msg }) => msg === 'The new worker listens');
  t.same([workers().length, workers().includes(doomed)], [2, false]);
  await until(async () => (await allShow('new')) && (await status()).authServers[0].cachedTokens === 2);
  t.equal((await status()).reload.faults.length, 1);
});

t.test('a port in use, and workers without Redis, stop the start', async (t) => {
  const taken = writeConfig({ ...config, server: { workers: 2, port: upstream.port } });
  t.match(await postern(t, ['start', '-c', taken]), { status: 1, stderr: /the port is in use/ });
  for (const count of [2, 'auto']) t.match(faultsOf({ server: { workers: count }, routes: [] }), [/needs Redis/]);
});

t.test('a shutdown reaches every worker, and lets a request finish', async (t) => {
  const [before, slow] = [workers(), call(`${gateway.url}/api/slow`, { token })];
  await until(() => upstream.requests.at(-1).url === '/api/slow');
  const exited = gateway.stop();
  await gateway.logged(({ msg }) => msg === 'stopping');
  gate.open('done');
  t.same([(await slow).text, await exited], ['done', 0]);
  t.ok(gateway.logs().some(({ path }) => path === '/api/slow'));
  for (const worker of before) t.throws(() => process.kill(worker, 0), { code: 'ESRCH' });
});
