// A stand-in auth server that keeps nothing per call, so that a million tokens can pass.
import { createServer } from 'node:http';
import { listen, sendJson } from '../../test/support/http.js';
import { numberOf } from './tokens.js';

export const CLAIMS = { sub: 'u-1042', username: 'alice', client_id: 'web', scope: 'orders:read orders:write' };

export function claimsLasting(seconds) {
  return { ...CLAIMS, token_type: 'Bearer', exp: Math.floor(Date.now() / 1000) + seconds };
}

/** RFC 7662. */
function introspect(request, response, claimsOf) {
  let form = '';
  request.on('data', (chunk) => {
    form += chunk;
  });
  request.on('end', () => {
    const claims = claimsOf(new URLSearchParams(form).get('token') ?? '');
    sendJson(response, 200, { active: Boolean(claims), ...claims });
  });
}

/** The same verdict as a status and headers: nginx reads no JSON. */
function check(request, response, claimsOf) {
  const claims = claimsOf(request.headers.authorization?.slice('Bearer '.length) ?? '');
  if (!claims) return response.writeHead(401, { 'content-length': 0 }).end();
  response.writeHead(200, {
    'content-length': 0,
    'x-auth-subject': claims.sub,
    'x-auth-username': claims.username,
    'x-auth-client': claims.client_id,
    'x-auth-scopes': claims.scope,
  });
  response.end();
}

/** Vouches for `tokens`, which maps each to its claims, and for every token of a series, each with a user of its own. */
export async function startAuth(scope, tokens) {
  let calls = 0;
  function claimsOf(token) {
    calls++;
    if (Object.hasOwn(tokens, token)) return tokens[token];
    const number = numberOf(token);
    return number && { ...claimsLasting(86_400), sub: `u-${number}`, username: `user${number}` };
  }
  const server = createServer({ keepAliveTimeout: 60_000 }, (request, response) =>
    (request.url === '/introspect' ? introspect : check)(request, response, claimsOf),
  );
  const { url } = await listen(scope, server);
  return {
    tokens,
    settings: { client: { id: 'gateway', secret: 'gateway-secret' }, introspection: { url: `${url}/introspect` } },
    checkUrl: `${url}/check`,
    calls: () => calls,
  };
}
