// Where each part of the demo listens. The defaults match those in routes.yaml.
import { once } from 'node:events';
import { createServer } from 'node:net';

export const HOST = '127.0.0.1';

export const PARTS = {
  gateway: { label: 'the gateway', variable: 'GATEWAY_PORT', port: 8080 },
  page: { label: 'the page', variable: 'PAGE_PORT', port: 8081 },
  auth: { label: 'the auth server', variable: 'AUTH_PORT', port: 8082 },
  orders: { label: 'the orders service', variable: 'ORDERS_PORT', port: 8083 },
  catalog: { label: 'the catalog service', variable: 'CATALOG_PORT', port: 8084 },
  admin: { label: 'the admin listener', variable: 'ADMIN_PORT', port: 9090 },
};

/** Each part's port, by name. Throws with a line for every port that cannot be used. */
export async function choosePorts(env) {
  const ports = {};
  const faults = [];
  const probes = [];
  for (const [name, { label, variable, port: usual }] of Object.entries(PARTS)) {
    const port = Number(env[variable] || usual);
    ports[name] = port;
    if (!Number.isInteger(port) || port < 1 || port > 65_535) {
      faults.push(`${variable} is "${env[variable]}", but must be a port from 1 to 65535.`);
      continue;
    }
    // Probes stay open until all are tried, which also catches two parts on one port.
    const probe = createServer((socket) => socket.destroy()).listen(port, HOST);
    try {
      await once(probe, 'listening');
      probes.push(probe);
    } catch ({ code }) {
      const cause = code === 'EADDRINUSE' ? 'is taken' : `cannot be used (${code})`;
      faults.push(`Port ${port}, for ${label}, ${cause}. Choose another: ${variable}=${usual + 10_000} npm run demo`);
    }
  }
  await Promise.all(probes.map((probe) => once(probe.close(), 'close')));
  if (faults.length > 0) throw new Error(faults.join('\n'));
  return ports;
}
