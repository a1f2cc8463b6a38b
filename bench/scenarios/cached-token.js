// The common case: a token that was verified before, and a small answer.
import { startApache } from '../contenders/apache.js';
import { startBareProxy } from '../contenders/bare-proxy.js';
import { startNginxGateway } from '../contenders/nginx.js';
import { startPostern } from '../contenders/postern.js';
import { startStockProxy } from '../contenders/stock-proxy.js';
import { barChart } from '../report/chart.js';
import { ratioTable, resultTable } from '../report/tables.js';
import { startBackends } from '../rig/backends.js';
import { compare } from '../rig/compare.js';
import { proveGateways, proveRelays } from '../rig/proofs.js';
import { usualLoad } from '../rig/wrk.js';

export const title = 'One cached token';

export async function run(scope, timing) {
  const backends = await startBackends(scope);
  const checking = [
    await startPostern(scope, backends),
    await startNginxGateway(scope, backends),
    await startApache(scope, backends),
    await startStockProxy(scope, backends),
  ];
  const unchecked = await startBareProxy(scope, backends);
  await proveGateways(checking, backends);
  await proveRelays(unchecked, backends);

  const results = await compare([...checking, unchecked], usualLoad(backends.token), timing);
  const [postern, nginx, apache, stock, bare] = results;
  return {
    blocks: [
      resultTable(results),
      ratioTable(postern, [
        { against: bare, target: 0.9 },
        { against: nginx, target: 0.7 },
        { against: apache, target: 1.5 },
        { against: stock, target: 1.8 },
      ]),
    ],
    chart: barChart(
      'Requests per CPU second with a cached token (more is better)',
      results.map((result) => ({ label: result.name, value: result.perCpuSecond, highlight: result === postern })),
    ),
  };
}
