import { CLI, writeConfig } from '../../test/support/gateway.js';
import { freePort } from '../../test/support/system.js';
import { startServer } from '../rig/processes.js';

/** The built gateway with one protected route. `config` replaces top-level blocks of its routes.yaml. */
export async function startPostern(scope, { upstream, auth, redis }, { name = 'Postern', config } = {}) {
  const port = await freePort();
  const file = writeConfig({
    log: { access: false },
    redis: { url: redis.url },
    authServers: { main: auth.settings },
    routes: [{ prefix: '/api', upstream: upstream.url }],
    ...config,
    server: { ...config?.server, port },
  });
  return { name, ...(await startServer(scope, { command: [process.execPath, CLI, 'start', '-c', file], port })) };
}
