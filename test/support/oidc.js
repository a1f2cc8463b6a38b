// The demo's oidc-provider, on a free port.
import { createHash, randomBytes } from 'node:crypto';
import { createServer } from 'node:http';
import { CLI_CLIENT, GATEWAY_CLIENT, USER, WEB_CLIENT } from '../../examples/demo/auth/accounts.js';
import { createAuthServer } from '../../examples/demo/auth-server.js';
import { call, listen } from './http.js';

export { CLI_CLIENT, GATEWAY_CLIENT, USER, WEB_CLIENT };

/** The Authorization header of RFC 6749 §2.3.1. */
export function basic({ id, secret }) {
  return `Basic ${btoa(`${encodeURIComponent(id)}:${encodeURIComponent(secret)}`)}`;
}

/**
 * Takes the options of `createAuthServer`, and a `port`. `url` is where it listens, and is the `issuer` unless that is
 * given. `settings` is a block for `authServers`. `calls` counts requests by endpoint, those of the helpers too.
 *
 * The helpers resolve with the server's JSON and throw on a refusal. Their last argument takes `client`, `headers`,
 * `url` (to go through a gateway) and any further form fields, such as `scope` or `username`.
 */
export async function startOidc(t, { port, ...options } = {}) {
  const listener = await listen(t, createServer(), port);
  const issuer = options.issuer ?? listener.url;
  const { provider, calls, handle } = createAuthServer({ ...options, issuer });
  listener.server.on('request', handle);

  async function post(path, { client = CLI_CLIENT, url = listener.url + path, headers, ...form }) {
    const isPublic = client.secret === undefined;
    const { status, text, json } = await call(url, {
      form: { ...(isPublic && { client_id: client.id }), ...form },
      headers: { ...(!isPublic && { authorization: basic(client) }), ...headers },
    });
    if (status !== 200) throw Object.assign(new Error(`${url} answered ${status}: ${text}`), { status, json });
    return json;
  }
  const grant = (type, fields) => post('/token', { grant_type: type, ...fields });

  /** The `url` to send a browser to, and `redeem(code)` for the code that it comes back with. */
  function authorization({ client = WEB_CLIENT, redirectUri = options.redirectUris[0], ...query } = {}) {
    const verifier = randomBytes(32).toString('base64url');
    const search = new URLSearchParams({
      response_type: 'code',
      client_id: client.id,
      redirect_uri: redirectUri,
      scope: 'openid orders:read',
      code_challenge: createHash('sha256').update(verifier).digest('base64url'),
      code_challenge_method: 'S256',
      ...query,
    });
    const redeem = (code, more) =>
      grant('authorization_code', { client, code, redirect_uri: redirectUri, code_verifier: verifier, ...more });
    return { url: `${issuer}/auth?${search}`, redeem };
  }

  return {
    ...listener,
    issuer,
    provider,
    calls,
    settings: { issuer, client: GATEWAY_CLIENT, introspection: { requireTokenType: true } },
    authorization,
    userTokens: (more) => grant('password', { ...USER, scope: 'orders:read', ...more }),
    clientTokens: (more) => grant('client_credentials', { scope: 'orders:read', ...more }),
    refresh: (token, more) => grant('refresh_token', { refresh_token: token, ...more }),
    introspect: (token, more) => post('/token/introspection', { client: GATEWAY_CLIENT, token, ...more }),
    revoke: (token, more) => post('/token/revocation', { token, ...more }),
  };
}
