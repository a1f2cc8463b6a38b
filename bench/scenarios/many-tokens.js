// A full cache: what a request costs when each brings another token, and what the tokens take to hold.
import assert from 'node:assert/strict';
import { startNginxGateway } from '../contenders/nginx.js';
import { startPostern } from '../contenders/postern.js';
import { targetTable } from '../report/tables.js';
import { startBackends } from '../rig/backends.js';
import { duel } from '../rig/duel.js';
import { FULL_CACHE, fillCache, LONG_TTL_SECONDS } from '../rig/fill.js';
import { proveGateways } from '../rig/proofs.js';
import { redisUsage } from '../rig/redis-usage.js';
import { residentMegabytes } from '../rig/usage.js';
import { usualLoad } from '../rig/wrk.js';

export const title = '100,000 cached tokens';

export async function run(scope, timing) {
  const backends = await startBackends(scope);
  const { auth, redis } = backends;
  const postern = await startPostern(scope, backends, { ttlSeconds: LONG_TTL_SECONDS });
  const nginx = await startNginxGateway(scope, backends, { ttlSeconds: LONG_TTL_SECONDS, keepFilesOpen: false });
  await proveGateways([postern, nginx], backends);

  nginx.load = { tokens: await fillCache(nginx, backends, FULL_CACHE.tokens) };
  const empty = await redisUsage(redis);
  postern.load = { tokens: await fillCache(postern, backends, FULL_CACHE.tokens) };
  const [full, filled, calls] = [await redisUsage(redis), residentMegabytes(postern.pid), auth.calls()];

  const tables = await duel([postern, nginx], { load: usualLoad(), timing, target: 1 });
  assert.equal(auth.calls(), calls, 'A token was verified again');
  const reads = (await redisUsage(redis)).reads - full.reads;
  assert.ok(reads < FULL_CACHE.tokens / 100, `Postern read Redis ${reads} times, so its own cache missed`);

  const memory = { unit: 'MB', under: FULL_CACHE.megabytes };
  const perToken = (field) => (full[field] - empty[field]) / FULL_CACHE.tokens;
  const figures = [
    { figure: 'Resident memory once the cache is full', value: filled, ...memory },
    { figure: 'The same, after the load', value: residentMegabytes(postern.pid), ...memory },
    { figure: 'Redis memory per token', value: perToken('bytes'), unit: 'bytes' },
    { figure: 'Redis traffic per new token, both ways', value: perToken('traffic'), unit: 'bytes' },
    { figure: 'Redis commands per new token', value: perToken('commands') },
  ];
  return { blocks: [...tables, targetTable(figures)] };
}
