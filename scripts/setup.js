// Makes a clone ready to run: `node scripts/setup.js [TOOL...]` installs packages and tools, and builds.
import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { ensureTools } from './tools.js';

const root = fileURLToPath(new URL('..', import.meta.url));

function npm(...args) {
  const { status } = spawnSync('npm', args, { cwd: root, stdio: 'inherit', shell: process.platform === 'win32' });
  if (status !== 0) throw new Error(`npm ${args.join(' ')} failed.`);
}

try {
  ensureTools(process.argv.slice(2));
  // `npm ci` builds too, through the `prepare` script.
  if (existsSync(`${root}/node_modules/tap`)) npm('run', '--silent', 'build');
  else npm('ci', '--include=dev');
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
