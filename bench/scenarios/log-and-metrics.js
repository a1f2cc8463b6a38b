// What the access log and the metrics add to a request.
import { startPostern } from '../contenders/postern.js';
import { ratioTable, resultTable } from '../report/tables.js';
import { startBackends } from '../rig/backends.js';
import { compare } from '../rig/compare.js';
import { proveChecks } from '../rig/proofs.js';

export const title = 'The access log and metrics';

export async function run(scope, timing) {
  const backends = await startBackends(scope);
  const contenders = [
    await startPostern(scope, backends, { name: 'With both', config: { log: { access: true }, admin: { port: 0 } } }),
    await startPostern(scope, backends, { name: 'With neither' }),
  ];
  for (const contender of contenders) await proveChecks(contender, backends);
  const load = { connections: 50, path: '/api/orders', headers: { Authorization: `Bearer ${backends.token}` } };
  const [watched, plain] = await compare(contenders, load, timing);
  return { blocks: [resultTable([watched, plain]), ratioTable(watched, [{ against: plain, target: 0.87 }])] };
}
