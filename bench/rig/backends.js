// What stands behind every contender: an upstream, an auth server and Redis, all on the load core.
import { randomBytes } from 'node:crypto';
import { startUpstream } from '../../test/support/http.js';
import { startIntrospection } from '../../test/support/introspection.js';
import { startRedis } from '../../test/support/redis.js';
import { startNginx } from './nginx.js';
import { CORES } from './processes.js';

export const ANSWER = `{"data":"${'x'.repeat(139)}"}`; // 150 bytes
export const CLAIMS = { sub: 'u-1042', username: 'alice', client_id: 'web', scope: 'orders:read orders:write' };

/** Answers every path alike, but for /api/whoami, which tells the subject that it was sent. */
function startFixedUpstream(scope) {
  return startNginx(scope, {
    core: CORES.load,
    server: `default_type application/json;
      location / { return 200 '${ANSWER}'; }
      location = /api/whoami { default_type text/plain; return 200 $http_x_auth_subject; }`,
  });
}

/** RFC 7662 introspection, and at `checkUrl` the same verdicts as a status and headers: nginx reads no JSON. */
async function startAuth(scope, tokens) {
  const introspection = await startIntrospection(scope, tokens);
  const check = await startUpstream(scope, (request, response) => {
    const token = request.headers.authorization?.slice('Bearer '.length);
    if (!Object.hasOwn(tokens, token)) return response.writeHead(401, { 'content-length': 0 }).end();
    const claims = tokens[token];
    response.writeHead(200, {
      'content-length': 0,
      'x-auth-subject': claims.sub,
      'x-auth-username': claims.username,
      'x-auth-client': claims.client_id,
      'x-auth-scopes': claims.scope,
    });
    response.end();
  });
  return {
    tokens,
    settings: introspection.settings,
    checkUrl: check.url,
    calls: () => introspection.calls.length + check.requests.length,
  };
}

/** `token` is good for a day. A scenario may add more to `auth.tokens`, or bring its own `upstream`. */
export async function startBackends(scope, { upstream } = {}) {
  const token = randomBytes(32).toString('base64url');
  const exp = Math.floor(Date.now() / 1000) + 86_400;
  return {
    token,
    auth: await startAuth(scope, { [token]: { ...CLAIMS, token_type: 'Bearer', exp } }),
    redis: await startRedis(scope),
    upstream: upstream ?? (await startFixedUpstream(scope)),
  };
}
