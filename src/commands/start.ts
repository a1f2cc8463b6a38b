import type { AddressInfo } from 'node:net';
import type { FastifyInstance } from 'fastify';
import { loadConfig } from '../config/load.js';
import { versionOf, watchFile } from '../config/watch.js';
import { buildGateway } from '../gateway.js';
import { type Invocation, RunError } from './command.js';

const LISTEN_FAULTS: Record<string, string> = {
  EADDRINUSE: 'the port is in use. Stop what holds it, or choose another port.',
  EACCES: 'this user may not use the port. Choose one above 1023.',
  EADDRNOTAVAIL: 'this machine has no such address. Correct the host.',
  ENOTFOUND: 'the host name is not known. Correct the host.',
  EAI_AGAIN: 'the host name could not be looked up. Correct the host.',
};

function urlOf({ server }: FastifyInstance, secure = false): string {
  const { address, family, port } = server.address() as AddressInfo;
  return `${secure ? 'https' : 'http'}://${family === 'IPv6' ? `[${address}]` : address}:${port}`;
}

export async function run({ config: file }: Invocation): Promise<void> {
  let version = versionOf(file);
  const config = loadConfig(file);
  const { host, port, tls } = config.settings.server;
  const { app, admin, log, reloader } = buildGateway(config);
  const reload = (): void => {
    version = versionOf(file);
    reloader.reload(() => loadConfig(file));
  };
  process.on('SIGHUP', reload);
  const stopWatching = watchFile(file, version, (settled) => settled !== version && reload());
  // A reader of the log that goes away is no reason to stop serving.
  process.stdout.on('error', () => {});
  process.on('exit', log.flush);
  try {
    await app.listen({ host, port });
  } catch (error) {
    await app.close();
    const failed = error as NodeJS.ErrnoException & Partial<AddressInfo>;
    const fault = LISTEN_FAULTS[failed.code ?? ''];
    if (!fault) throw error;
    throw new RunError(`Cannot listen on ${failed.address ?? host}:${failed.port ?? port}: ${fault}`);
  }
  const stopped = new Promise((resolve) => process.on('SIGTERM', resolve).on('SIGINT', resolve));
  log.info({ url: urlOf(app, Boolean(tls)), adminUrl: admin && urlOf(admin) }, 'listening');
  await stopped;
  stopWatching();
  log.info({}, 'stopping');
  await app.close();
}
