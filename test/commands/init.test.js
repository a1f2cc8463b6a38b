import { existsSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { parse } from 'yaml';
import { loadConfig } from '../../dist/index.js';
import { selfSigned } from '../support/certificates.js';
import { postern, startGateway } from '../support/gateway.js';
import { call, sendJson, startUpstream } from '../support/http.js';
import { GATEWAY_CLIENT, startOidc } from '../support/oidc.js';
import { startSpring } from '../support/spring.js';
import { tempFolder } from '../support/system.js';

process.env.GATEWAY_SECRET = 'a secret from the environment';

const newFile = () => join(tempFolder(), 'routes.yaml');

/** Runs init. Where it wrote a file, adds its `text`, and the `main` auth server and `route` once it has loaded. */
async function init(t, url, file = newFile()) {
  const run = await postern(t, ['init', '--auth', url, '-c', file]);
  if (run.status !== 0) return { ...run, wrote: existsSync(file) };
  const text = readFileSync(file, 'utf8');
  const { settings, warnings } = loadConfig(file);
  t.same(warnings, [], 'the file loads without a warning');
  return { ...run, file, text, main: settings.authServers.main, route: parse(text).routes[0] };
}

/** Starts a gateway from the written text, on a free port and with a real upstream. Gives a way to call it. */
async function serve(t, { text }, secret = '') {
  const upstream = await startUpstream(t);
  const config = `${text.replace('http://localhost:3000', upstream.url)}server: { host: 127.0.0.1, port: 0 }\n`;
  const usual = process.env.GATEWAY_SECRET;
  process.env.GATEWAY_SECRET = secret;
  const { url } = await startGateway(t, config);
  process.env.GATEWAY_SECRET = usual;
  return (token) => call(`${url}/api`, { token });
}

/** A server that answers each path of `answers(url)` with its `[status, json]`. */
async function scripted(t, answers, otherwise = [404, {}]) {
  const server = await startUpstream(t, (request, response) =>
    sendJson(response, ...(answers(server.url)[request.url] ?? otherwise)),
  );
  return server;
}

const issuerWith = (t, metadata) =>
  scripted(t, (url) => ({ '/.well-known/openid-configuration': [200, { issuer: url, ...metadata(url) }] }));

t.test('the file for oidc-provider passes check, takes an access token and refuses a refresh token', async (t) => {
  const oidc = await startOidc(t);
  const run = await init(t, oidc.url);
  t.match(run.stdout, /oidc-provider.*Could not tell.*GATEWAY_SECRET/s);
  t.notMatch(run.text + run.stdout, process.env.GATEWAY_SECRET);
  t.equal(oidc.calls.total, 1);
  t.match(await postern(t, ['check', '-c', run.file]), { status: 0, stderr: /^$/ });
  const get = await serve(t, run, GATEWAY_CLIENT.secret);
  const tokens = await oidc.userTokens();
  t.equal((await get(tokens.refresh_token)).status, 401);
  t.equal((await get(tokens.access_token)).json.headers['x-auth-username'], 'alice');
});

for (const [what, options, expected, said] of [
  ['a closed check_token', {}, { introspection: { dialect: 'spring' } }, /checkTokenAccess/],
  ['a house envelope', { envelope: true, old: true }, { envelope: { ok: ['0'] } }, /code for success/],
  ['a public token_key', { jwt: 'rsa' }, { jwt: { tokenKeyUrl: '/uaa/oauth/token_key' } }, /token_key \(open\)/],
]) {
  t.test(`the file for legacy Spring with ${what} takes a real token`, async (t) => {
    const spring = await startSpring(t, options);
    const run = await init(t, `${spring.url}/`);
    t.match(run, { main: expected, stdout: said });
    const get = await serve(t, run, spring.client.secret);
    t.equal((await get((await spring.issue('u1')).access_token)).json.headers['x-auth-username'], 'u1');
    t.equal((await get('made-up')).status, 401);
  });
}

t.test('an open check_token needs no client, and its own URL will do for --auth', async (t) => {
  const { url } = await scripted(t, () => ({ '/oauth/check_token': [400, { error: 'invalid_token' }] }));
  const run = await init(t, `${url}/oauth/check_token`);
  t.equal(run.main.introspection.url, `${url}/oauth/check_token`);
  t.notMatch(run.text + run.stdout, 'GATEWAY_SECRET');
});

t.test('user info is the last resort', async (t) => {
  const { url } = await scripted(t, () => ({ '/me': [401, { error: 'invalid_token' }] }));
  t.equal((await init(t, url)).main.userInfo.url, `${url}/me`);
});

t.test('a signing secret that token_key gives away is warned of, and never repeated', async (t) => {
  const key = { code: 200, result: { alg: 'HMACSHA256', value: 'hunter2' } };
  const run = await init(t, (await scripted(t, () => ({ '/oauth/token_key': [200, key] }))).url);
  t.match(run, { stdout: /secret to anyone/, main: { envelope: { data: 'result', ok: ['200'] } } });
  t.notMatch(run.text + run.stdout, 'hunter2');
});

t.test('a server that its metadata gives away gets its own recipe', async (t) => {
  const recipeFor = async (introspection, keys, more) => {
    const metadata = (url) => ({ introspection_endpoint: url + introspection, jwks_uri: url + keys, ...more });
    return init(t, (await issuerWith(t, metadata)).url);
  };
  t.equal((await recipeFor('/oauth2/introspect', '/oauth2/jwks')).main.introspection.requireTokenType, true);
  const duende = await recipeFor('/connect/introspect', '/.well-known/openid-configuration/jwks');
  t.equal(duende.main.introspection.requireTokenType, false);
  t.same((await recipeFor('/v1/introspect', '/v1/keys')).route.require, { audience: 'api://default' });
  t.match(await recipeFor('/ask', '/keys', { token_endpoint_auth_methods_supported: ['client_secret_post'] }), {
    main: { introspection: { requireTokenType: 'auto' }, client: { auth: 'post' } },
    stdout: /Whether it sends token_type/,
  });
});

t.test('RFC 8414 metadata without introspection gives jwt, an audience, and the issuer as it is spelt', async (t) => {
  const { url } = await scripted(t, (url) => ({
    '/.well-known/oauth-authorization-server/shop': [200, { issuer: `${url}/shop/`, jwks_uri: `${url}/keys` }],
  }));
  t.match(await init(t, `${url}/shop`), {
    main: { issuer: `${url}/shop/`, jwt: {} },
    route: { require: { audience: String } },
  });
});

t.test('an issuer that is not in normal form is recognised, and keeps its spelling', async (t) => {
  const { url } = await issuerWith(t, (url) => ({ issuer: url.toUpperCase(), jwks_uri: `${url}/keys` }));
  t.equal((await init(t, url.toUpperCase())).main?.issuer, url.toUpperCase());
});

t.test("the server's text stays text", async (t) => {
  const odd = '\u001b[2J\u009b\u202e\nadmin: { port: 1 } # "${HOME}';
  const named = await init(t, (await issuerWith(t, (url) => ({ jwks_uri: `${url}/${odd}` }))).url);
  t.same(Object.keys(parse(named.text)), ['authServers', 'routes']);
  const other = await init(t, (await issuerWith(t, () => ({ issuer: odd }))).url);
  t.match(other, { status: 1, stderr: /names another issuer/, wrote: false });
  for (const output of [named.stdout, named.text, other.stderr]) t.notMatch(output, /[^ -~\n]|^admin/m);
});

t.test('neither a redirect nor an endpoint in the metadata is followed', async (t) => {
  const elsewhere = await startUpstream(t);
  const moved = await startUpstream(t, (_request, response) =>
    response.writeHead(302, { location: elsewhere.url }).end(),
  );
  t.match(await init(t, moved.url), { status: 1, stderr: `302, a redirect to ${elsewhere.url}`, wrote: false });
  t.equal((await init(t, (await issuerWith(t, () => ({ introspection_endpoint: elsewhere.url }))).url)).status, 0);
  t.equal(elsewhere.requests.length, 0);
});

t.test('a server that answers every path alike is not taken for Spring', async (t) => {
  for (const answer of [
    [401, { error: 'invalid_token' }],
    [200, { code: 1, msg: 'no' }],
    [200, 'x'.repeat(300_000)],
  ]) {
    const { url } = await scripted(t, () => ({}), answer);
    t.match(await init(t, url), { status: 1, stderr: /Found neither.*check_token.*context path/s, wrote: false });
  }
});

t.test('a server out of reach is a fault with its cause, and leaves no file', async (t) => {
  const { cert, keyFile } = selfSigned();
  const server = await startUpstream(t, undefined, { tls: { cert, key: readFileSync(keyFile) } });
  t.match(await init(t, server.url), { status: 1, stderr: /certificate is not trusted/, wrote: false });
  await server.stop();
  t.match(await init(t, server.url), { status: 1, stderr: /ECONNREFUSED/, wrote: false });
});

t.test('a file that cannot be written is told of before the server is asked', async (t) => {
  const server = await startUpstream(t);
  const [file, link] = [newFile(), newFile()];
  writeFileSync(file, 'mine');
  symlinkSync(newFile(), link);
  for (const path of [file, link])
    t.match(await init(t, server.url, path), { status: 1, stderr: /overwrites nothing/ });
  t.match(await init(t, server.url, join(newFile(), 'routes.yaml')), { status: 1, stderr: /folder does not exist/ });
  t.equal(readFileSync(file, 'utf8'), 'mine');
  t.equal(server.requests.length, 0);
});

t.test('a file that appears while the server is asked is kept', async (t) => {
  const file = newFile();
  const { url } = await issuerWith(t, (url) => {
    writeFileSync(file, 'mine');
    return { jwks_uri: url };
  });
  t.match(await init(t, url, file), { status: 1, stderr: /overwrites nothing/ });
  t.equal(readFileSync(file, 'utf8'), 'mine');
});

t.test('a missing or malformed --auth is wrong usage', async (t) => {
  const { url } = await startUpstream(t);
  t.match(await postern(t, ['init', '-c', newFile()]), { status: 2, stderr: /--auth/ });
  for (const auth of [url.slice('http://'.length), `${url}?a`, url.replace('//', '//me:hunter2@')]) {
    const run = await init(t, auth);
    t.match(run, { status: 2, stderr: /^--auth/, wrote: false });
    t.notMatch(run.stderr, 'hunter2');
  }
});
