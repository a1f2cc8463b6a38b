// `npm test [-- FILE...]`: sets up, runs the tap files side by side, prints each failure, and counts the tests.
// Each runs in plain Node: they are JavaScript, and the loaders of tap's own runner would double the time.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { availableParallelism } from 'node:os';

const TOOLS = ['redis-server', 'redis-sentinel', 'nginx', 'chromium', 'openssl', 'curl', 'git', 'promtool', 'script'];
const TIMEOUT_SECONDS = 600;

if (spawnSync(process.execPath, ['scripts/setup.js', ...TOOLS], { stdio: 'inherit' }).status !== 0) process.exit(1);

const { Parser } = await import('tap-parser');
const totals = { passed: 0, failed: 0 };

async function runFile(file) {
  const start = Date.now();
  const env = { ...process.env, TAP_TIMEOUT: TIMEOUT_SECONDS };
  const child = spawn(process.execPath, [file], { env, stdio: ['ignore', 'pipe', 'inherit'] });
  let output = '';
  child.stdout.setEncoding('utf8').on('data', (text) => {
    output += text;
  });
  const [status, signal] = await once(child, 'close');
  const [, { ok, pass, fail, skip, todo }] = Parser.parse(output).findLast(([event]) => event === 'complete');
  const failed = Math.max(fail + skip + todo, ok && pass > 0 && status === 0 ? 0 : 1);
  totals.passed += pass - skip;
  totals.failed += failed;
  if (failed > 0) console.log(`${output.replace(/^\s*ok \d+.*\n/gm, '')}Ended with ${signal ?? status}.`);
  console.log(`${failed > 0 ? 'FAIL' : 'ok  '} ${file} (${pass} tests, ${Math.round((Date.now() - start) / 1000)} s)`);
}

const all = readdirSync('test', { recursive: true }).filter((name) => name.endsWith('.test.js'));
// The installs take longest, so they start first.
const sorted = all.sort((a, b) => b.includes('shipping') - a.includes('shipping') || a.localeCompare(b));
const files = process.argv.length > 2 ? process.argv.slice(2) : sorted.map((name) => `test/${name}`);
await Promise.all(
  Array.from({ length: availableParallelism() + 1 }, async () => {
    while (files.length > 0) await runFile(files.shift());
  }),
);
console.log(`${totals.passed} passed, ${totals.failed} failed`);
process.exitCode = totals.failed > 0 || totals.passed === 0 ? 1 : 0;
