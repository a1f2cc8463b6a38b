// What `tsc` leaves undone.
import { chmodSync, cpSync } from 'node:fs';

const at = (path) => new URL(`../${path}`, import.meta.url);

chmodSync(at('dist/cli.js'), 0o755);
cpSync(at('src'), at('dist'), { recursive: true, filter: (path) => !path.endsWith('.ts') });
