import { existsSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import t from 'tap';
import { tool } from '../../scripts/tools.js';
import { startProcess, tempFolder } from '../support/system.js';
import { copyCheckout, devPackagesIn, ROOT, run, USER_ENV } from './checkout.js';
import { assertMainJob } from './main-job.js';

const timeout = 240_000;
t.setTimeout(timeout);

async function tarball() {
  const copy = copyCheckout();
  symlinkSync(join(ROOT, 'node_modules'), join(copy, 'node_modules'));
  const destination = tempFolder();
  await run(copy, 'npm', ['pack', '--pack-destination', destination]);
  return join(destination, readdirSync(destination)[0]);
}

async function gitUrl() {
  const copy = copyCheckout();
  const settings = ['user.name=Test', 'user.email=test@example.com', 'commit.gpgSign=false', 'core.hooksPath=none'];
  const git = (...args) => run(copy, tool('git'), [...settings.flatMap((setting) => ['-c', setting]), ...args]);
  await git('init');
  await git('add', '.');
  await git('commit', '--quiet', '--message', 'Copy the working tree');
  return `git+${pathToFileURL(copy)}`;
}

/** npx runs the gateway as a grandchild, so it gets a process group of its own, which is ended as one. */
function npxPosternStart(t, cwd) {
  const npx = startProcess(t, 'npx', ['--no', 'postern', 'start'], { cwd, env: USER_ENV, detached: true });
  const end = () => process.kill(-npx.child.pid, 'SIGKILL');
  process.on('exit', end);
  npx.exited.then(() => process.off('exit', end));
  npx.stop = () => {
    if (npx.child.exitCode === null) end();
    return npx.exited;
  };
  return npx;
}

for (const [source, make] of [
  ['npm pack', tarball],
  ['a git URL', gitUrl],
]) {
  t.test(`installed from ${source}`, { timeout }, async (t) => {
    const project = tempFolder();
    writeFileSync(join(project, 'package.json'), '{ "private": true }');
    await run(project, 'npm', ['install', await make()]);

    await t.test('`npx postern start` lets a good token through and a bad one not', async (t) => {
      await assertMainJob(t, project, () => npxPosternStart(t, project));
    });

    await t.test('the library exports loadConfig and createGateway, and nothing else', async (t) => {
      const script = "import('postern').then((library) => console.log(Object.keys(library).join()))";
      t.equal(await run(project, process.execPath, ['-e', script]), 'createGateway,loadConfig\n');
    });

    await t.test('the types and the nginx files come along; tests, the demo and their packages do not', async (t) => {
      const has = (path) => existsSync(join(project, 'node_modules/postern', path));
      for (const path of ['dist/index.d.ts', 'nginx/postern.conf']) t.ok(has(path), path);
      t.strictSame(['src', 'test', 'examples', 'bench'].filter(has), []);
      t.strictSame([project, join(project, 'node_modules/postern')].flatMap(devPackagesIn), []);
    });
  });
}
