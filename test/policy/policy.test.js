import t from 'tap';
import { createGateway, loadConfig } from '../../dist/index.js';
import { faultsOf } from '../support/config.js';
import { writeConfig } from '../support/gateway.js';
import { call, sendJson } from '../support/http.js';
import { ALICE, startStack } from '../support/stack.js';
import { freePort, startProcess } from '../support/system.js';
import { until } from '../support/wait.js';

t.test('each key of require passes one token and refuses another', async (t) => {
  const cases = {
    scopes: [{ scopes: ['a', 'b'] }, { scope: 'b a' }, { scope: 'a *' }],
    anyScope: [{ anyScope: ['a', 'b'] }, { scope: 'b' }, { scope: 'ab' }],
    authorities: [{ authorities: ['A', 'B'] }, { authorities: ['A', 'B'] }, { authorities: ['A', 'b'] }],
    anyAuthority: [{ anyAuthority: ['A', 'B'] }, { roles: ['B'] }, {}],
    audience: [{ audience: 'orders' }, { aud: ['x', 'orders'] }, {}],
    resourceId: [{ resourceId: 'orders' }, {}, { aud: 'orders-2' }],
    clients: [{ clients: ['web', 'cli'] }, { client_id: 'cli' }, {}],
    claims: [
      { claims: { 'org.ids': 7, verified: true } },
      { org: { ids: [6, 7] }, verified: true },
      { org: { ids: 7 } },
    ],
    inherited: [{ claims: { 'constructor.name': 'Object' } }, { constructor: { name: 'Object' } }, {}],
  };
  const { url } = await startStack(t, {
    tokens: Object.fromEntries(
      Object.entries(cases).flatMap(([key, [, good, bad]]) => [
        [`${key}-good`, good],
        [`${key}-bad`, bad],
      ]),
    ),
    routes: Object.entries(cases).map(([key, [require]]) => ({ prefix: `/${key}`, require })),
  });
  for (const key of Object.keys(cases)) {
    t.equal((await call(`${url}/${key}`, { token: `${key}-good` })).status, 200, key);
    t.has(
      await call(`${url}/${key}`, { token: `${key}-bad` }),
      { status: 403, json: { error: 'insufficient_scope' } },
      key,
    );
  }
});

t.test("a rule adds to its route's require, public drops it, and a 64-bit id has one owner", async (t) => {
  const wide = (scope) => (_request, response) =>
    sendJson(response, 200, `{"active":true,"scope":"${scope}","user_id":9007199254740993}`);
  const rules = [
    { path: '/health', access: 'public' },
    { path: '/users/{id}/**', require: { claims: { user_id: '{id}' }, message: '只能看自己的' } },
  ];
  const { url } = await startStack(t, {
    tokens: { owner: wide('read'), scopeless: wide('') },
    routes: [{ prefix: '/', require: { scopes: 'read' }, rules }],
  });
  t.equal((await call(`${url}/health`)).status, 200);
  t.equal((await call(`${url}/users/9007199254740993/x`, { token: 'owner' })).status, 200);
  t.equal((await call(`${url}/users/9007199254740993/x`, { token: 'scopeless' })).status, 403);
  t.has(await call(`${url}/users/9007199254740992`, { token: 'owner' }), {
    status: 403,
    json: { error_description: '只能看自己的' },
  });
});

t.test('a token in the query moves into Authorization, and leaves the URL and the log', async (t) => {
  const routes = [
    { prefix: '/', tokenFrom: ['header', 'query'] },
    { prefix: '/header' },
    { prefix: '/public', access: 'public', tokenFrom: 'query' },
  ];
  const { url, gateway } = await startStack(t, { routes, tokens: { 'hush+/=': ALICE } });
  t.has((await call(`${url}/x?a=%27&access%5Ftoken=hush+%2F=&&b`)).json, {
    url: '/x?a=%27&&b',
    headers: { authorization: 'Bearer hush+/=' },
  });
  t.has((await call(`${url}/public?access_token=hush`)).json, {
    url: '/public',
    headers: { authorization: 'Bearer hush' },
  });
  t.equal((await call(`${url}/x?access_token=good`, { token: 'good' })).json.url, '/x');
  t.equal((await call(`${url}/x?access_token=hush`, { token: 'good' })).status, 400);
  t.equal((await call(`${url}/x?access_token=good&access_token=hush`)).status, 400);
  t.equal((await call(`${url}/x?access_token=a%0D%0Ab`)).status, 401);
  t.equal((await call(`${url}/header?access_token=good`)).status, 401);
  await gateway.stop();
  t.notMatch(gateway.stdout, /hush/);
});

t.test('errors.body and errors.messages shape every refusal', async (t) => {
  const body = {
    code: '{status}',
    text: 'E{status}',
    msg: '{message}',
    data: null,
    ok: false,
    zero: '0',
    more: [{ at: '{path}', id: '{requestId}', error: '{error}', time: '{timestamp}' }],
  };
  const routes = [
    { prefix: '/api' },
    { prefix: '/down', access: 'public', upstream: `http://127.0.0.1:${await freePort()}` },
  ];
  const { url } = await startStack(t, { routes, errors: { body, messages: { invalid_token: '请重新"登录"' } } });
  const { json, headers } = await call(`${url}/api/"{status}"?secret`, { token: 'bad' });
  const [{ time }] = json.more;
  const more = [
    { at: '/api/"{status}"', id: headers['x-request-id'], error: 'invalid_token', time: new Date(time).toISOString() },
  ];
  t.strictSame(json, { code: 401, text: 'E401', msg: '请重新"登录"', data: null, ok: false, zero: '0', more });
  t.equal(headers['www-authenticate'], 'Bearer realm="postern", error="invalid_token"');
  for (const [path, token, code] of [
    ['/none', 'x', 404],
    ['/api/..', 'x', 400],
    ['/down', 'x', 502],
    ['/api', 'x'.repeat(70_000), 431],
  ]) {
    t.equal((await call(url + path, { token })).json.code, code);
  }
  t.match(faultsOf('routes: []\nerrors: { body: { a: {status}, b: "{mesage}" }, messages: { invalid: x } }'), [
    /Put it in quotes/,
    /Did you mean "message"/,
    /unknown key/,
  ]);
});

t.test('a header that a hook could not set fails the request once, with an answer', async (t) => {
  const { config, upstream } = await startStack(t);
  const gateway = createGateway(loadConfig(writeConfig({ ...config, log: { level: 'silent' } })));
  gateway.addHook('preHandler', async (_request, reply) => void reply.header('x-user', '王'));
  t.teardown(() => gateway.close());
  t.equal((await call(await gateway.listen({ host: '127.0.0.1', port: 0 }), { token: 'good' })).status, 502);
  t.equal(upstream.requests.length, 1);
});

t.test("a program that embeds the gateway keeps Fastify's schema compilers", async (t) => {
  const gateway = createGateway(loadConfig(writeConfig({ log: { level: 'silent' }, routes: [] })));
  t.teardown(() => gateway.close());
  const schema = { querystring: { type: 'object' }, response: { 200: { type: 'object' } } };
  await t.resolves(gateway.get('/own', { schema }, () => ({})).ready());
});

t.test('the example hook sees the identity and refuses, in the house format', async (t) => {
  const { config, upstream } = await startStack(t, {
    tokens: { over: { ...ALICE, trial_ends: '2020-01-01' } },
    errors: { body: { msg: '{message}' } },
  });
  const example = startProcess(t, process.execPath, ['examples/hook.js', writeConfig(config)], {
    env: { ...process.env, PORT: '0' },
  });
  const [url] = await until(() => /http:\S+/.exec(example.stdout));
  t.has(await call(url, { method: 'POST', token: 'over' }), {
    status: 403,
    json: { msg: 'Your trial has ended, so you can only read.' },
  });
  t.equal(upstream.requests.length, 0);
  t.equal((await call(url, { token: 'over' })).status, 200);
  t.equal((await call(url, { method: 'POST', token: 'good' })).status, 200);
});
