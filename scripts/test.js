// `npm test [-- FILE...]`: sets up, runs tap, prints a line per file and each failure, and counts the tests.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';

const TOOLS = ['redis-server', 'redis-sentinel', 'nginx', 'chromium', 'openssl', 'curl', 'git', 'promtool', 'script'];

if (spawnSync(process.execPath, ['scripts/setup.js', ...TOOLS], { stdio: 'inherit' }).status !== 0) process.exit(1);

const { Parser } = await import('tap-parser');
const totals = { passed: 0, failed: 0 };

const parser = new Parser();
parser.on('child', (file) => {
  let output = '';
  file.on('line', (line) => {
    output += line;
  });
  file.on('complete', ({ ok, pass, fail, skip, todo }) => {
    const failed = Math.max(fail + skip + todo, ok && pass > 0 ? 0 : 1);
    totals.passed += pass - skip;
    totals.failed += failed;
    if (failed > 0) console.log(output.replace(/^\s*ok \d+.*\n/gm, ''));
    console.log(`${failed > 0 ? 'FAIL' : 'ok  '} ${file.name} (${pass})`);
  });
});
parser.on('assert', ({ ok, name, diag, time }) => {
  if (process.env.TEST_TIMES) console.log(`     ${Math.round(time / 1000)} s`);
  if (!ok) console.log(`FAIL ${name}: exit status ${diag?.exitCode}, signal ${diag?.signal}`);
});

const tap = spawn('node_modules/.bin/tap', ['--reporter=tap', ...process.argv.slice(2)], {
  stdio: ['ignore', 'pipe', 'inherit'],
});
tap.stdout.pipe(parser);
const [status] = await once(tap, 'close');
if (status !== 0 || totals.passed === 0) totals.failed ||= 1;
console.log(`${totals.passed} passed, ${totals.failed} failed`);
process.exitCode = totals.failed > 0 ? 1 : 0;
