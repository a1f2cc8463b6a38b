// What stands behind every contender: an upstream, an auth server and Redis, all on the load core.
import { startRedis } from '../../test/support/redis.js';
import { claimsLasting, startAuth } from './auth.js';
import { startNginx } from './nginx.js';
import { CORES } from './processes.js';
import { newToken } from './tokens.js';

export const ANSWER = `{"data":"${'x'.repeat(139)}"}`; // 150 bytes
export const DOWNLOAD = '0123456789'.repeat(100_000); // 1 MB

/** Answers every path alike, but for the download, and for three that tell what they were sent. */
function startFixedUpstream(scope) {
  return startNginx(scope, {
    core: CORES.load,
    files: { download: DOWNLOAD },
    server: `default_type application/json;
      location / { return 200 '${ANSWER}'; }
      location = /api/download { default_type application/octet-stream; sendfile on; alias download; }
      location = /api/whoami { default_type text/plain; return 200 $http_x_auth_subject; }
      location = /api/credentials { default_type text/plain; return 200 $http_authorization$http_cookie; }
      # nginx reads a body only to pass it on.
      location = /api/echo {
        proxy_set_header X-Auth-Subject $request_body;
        proxy_pass http://127.0.0.1:$server_port/api/whoami;
      }`,
  });
}

/** `token` is good for a day. A scenario may add more to `auth.tokens`, or bring its own `upstream`. */
export async function startBackends(scope, { upstream } = {}) {
  const token = newToken();
  return {
    token,
    auth: await startAuth(scope, { [token]: claimsLasting(86_400) }),
    redis: await startRedis(scope),
    upstream: upstream ?? (await startFixedUpstream(scope)),
  };
}
