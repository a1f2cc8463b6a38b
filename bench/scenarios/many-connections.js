// Whether ten times as many busy connections make a request dearer.
import { startPostern } from '../contenders/postern.js';
import { startBackends } from '../rig/backends.js';
import { duel } from '../rig/duel.js';
import { proveGateways } from '../rig/proofs.js';
import { usualLoad } from '../rig/wrk.js';

export const title = '500 connections';

export async function run(scope, timing) {
  const backends = await startBackends(scope);
  const start = async (connections) => ({
    ...(await startPostern(scope, backends, { name: `${connections} connections` })),
    load: { connections },
  });
  const contenders = [await start(500), await start(50)];
  await proveGateways(contenders, backends);
  return { blocks: await duel(contenders, { load: usualLoad(backends.token), timing, target: 0.9 }) };
}
