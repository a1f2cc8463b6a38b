// The common case: a token that was verified before, and a small answer.
import { startBareProxy } from '../contenders/bare-proxy.js';
import { startNginxGateway } from '../contenders/nginx.js';
import { startPostern } from '../contenders/postern.js';
import { startStockProxy } from '../contenders/stock-proxy.js';
import { barChart } from '../report/chart.js';
import { ratioTable, resultTable } from '../report/tables.js';
import { startBackends } from '../rig/backends.js';
import { compare } from '../rig/compare.js';
import { proveChecks, proveRelays } from '../rig/proofs.js';

export const title = 'One cached token';

export async function run(scope, timing) {
  const backends = await startBackends(scope);
  const checking = [
    await startPostern(scope, backends),
    await startNginxGateway(scope, backends),
    await startStockProxy(scope, backends),
  ];
  const contenders = [...checking, await startBareProxy(scope, backends)];
  for (const contender of contenders) await proveRelays(contender, backends);
  for (const contender of checking) await proveChecks(contender, backends);

  const load = { connections: 50, path: '/api/orders', headers: { Authorization: `Bearer ${backends.token}` } };
  const results = await compare(contenders, load, timing);
  const [postern, nginx, stock, bare] = results;
  return {
    blocks: [
      `Medians of ${timing.rounds} × ${timing.seconds} s per contender, over ${load.connections} connections.`,
      resultTable(results),
      ratioTable(postern, [{ against: nginx, target: 0.6 }, { against: stock, target: 1.5 }, { against: bare }]),
    ],
    chart: barChart(
      'Requests per CPU second with a cached token (more is better)',
      results.map((result) => ({ label: result.name, value: result.perCpuSecond, highlight: result === postern })),
    ),
  };
}
