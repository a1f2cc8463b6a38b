import { type Config, loadConfig } from '../config/load.js';
import { buildGateway } from '../gateway.js';
import { tuneHeap } from '../runtime/heap.js';
import { listen, onConfigChange, stopSignal } from './serve.js';

export async function runSingle(config: Config, version: string): Promise<void> {
  const stopped = stopSignal();
  const gateway = buildGateway(config);
  const { app, log, reloader } = gateway;
  process.on('exit', log.flush);
  const stopReloading = onConfigChange(config.file, version, () => reloader.reload(() => loadConfig(config.file)));
  log.info(await listen(gateway, config.settings.server), 'listening');
  tuneHeap();
  await stopped;
  stopReloading();
  log.info({}, 'stopping');
  await app.close();
}
