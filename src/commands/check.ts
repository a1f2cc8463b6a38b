import { loadConfig } from '../config/load.js';
import type { Invocation } from './command.js';

export async function run({ config: file }: Invocation): Promise<void> {
  const { routes } = loadConfig(file).settings;
  console.log(`${file} is fine: ${routes.length} ${routes.length === 1 ? 'route' : 'routes'}.`);
}
