import { formatFault } from '../config/faults.js';
import { loadConfig } from '../config/load.js';
import type { Invocation } from './command.js';

export async function run({ config: file }: Invocation): Promise<void> {
  const {
    settings: { routes },
    warnings,
  } = loadConfig(file);
  for (const warning of warnings) console.error(formatFault(warning, 'warning'));
  console.log(`${file} is fine: ${routes.length} ${routes.length === 1 ? 'route' : 'routes'}.`);
}
