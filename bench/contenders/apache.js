import { writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { ensureTools, tool } from '../../scripts/tools.js';
import { freePort, tempFolder } from '../../test/support/system.js';
import { startServer } from '../rig/processes.js';

const MODULES = ['mpm_event', 'authn_core', 'authz_core', 'authz_user', 'headers', 'proxy', 'proxy_http', 'oauth2'];
const IDENTITY = { Subject: 'sub', Username: 'username', Client: 'client_id', Scopes: 'scope' };
/** More than the load has connections: with no idle thread, the event MPM closes keep-alive connections. */
const THREADS = 64;

/** Apache with mod_oauth2: one process of the event MPM, and introspection cached in shared memory. */
export async function startApache(scope, { upstream, auth }) {
  ensureTools(['apache2', 'mod_oauth2']);
  const [folder, port, modules] = [tempFolder(), await freePort(), dirname(tool('mod_oauth2'))];
  const { client, introspection } = auth.settings;
  const options = new URLSearchParams({
    'introspect.auth': 'client_secret_basic',
    client_id: client.id,
    client_secret: client.secret,
    expiry: 60,
  });
  const identity = Object.entries(IDENTITY).map(
    ([part, claim]) => `RequestHeader set X-Auth-${part} %{OAUTH2_CLAIM_${claim}}e`,
  );
  const file = join(folder, 'apache.conf');
  writeFileSync(
    file,
    `${MODULES.map((name) => `LoadModule ${name}_module ${modules}/mod_${name}.so`).join('\n')}
    ServerName 127.0.0.1
    Listen 127.0.0.1:${port}
    DefaultRuntimeDir ${folder}
    PidFile apache.pid
    ErrorLog error.log
    User #65534
    Group #65534
    StartServers 1
    ServerLimit 1
    ThreadsPerChild ${THREADS}
    MaxRequestWorkers ${THREADS}
    MinSpareThreads 1
    MaxKeepAliveRequests 0
    KeepAliveTimeout 60
    OAuth2Cache shm encrypt=false
    <Location /api>
      AuthType oauth2
      OAuth2TokenVerify introspect ${introspection.url} ${options}
      OAuth2TargetPass envvars=On&headers=Off
      Require valid-user
      ${identity.join('\n')}
      ProxyPass ${upstream.url}/api enablereuse=on
    </Location>
    `,
  );
  const command = [tool('apache2'), '-d', folder, '-f', file, '-DFOREGROUND'];
  return { name: 'Apache', ...(await startServer(scope, { command, port })) };
}
