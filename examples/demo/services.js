// Two services with no OAuth code in them. Each answer includes the request that the service got.
import { readFileSync } from 'node:fs';

function service(name, openapi, resources) {
  const document = readFileSync(new URL(`openapi/${openapi.file}`, import.meta.url));
  return ({ method, url, headers }, response) => {
    if (url === openapi.path) return response.writeHead(200, { 'content-type': openapi.type }).end(document);
    const resource = resources.get(url.split('?')[0]);
    const data = resource ? resource(headers) : { error: 'not_found' };
    response.writeHead(resource ? 200 : 404, { 'content-type': 'application/json' });
    response.end(`${JSON.stringify({ service: name, data, received: { method, url, headers } }, null, 2)}\n`);
  };
}

/** The gateway removes a client's own X-Auth-* headers, so a service that only it can reach may trust them. */
const caller = (headers) => headers['x-auth-username'] ?? headers['x-auth-client'] ?? 'guest';

export const orders = service(
  'orders',
  { path: '/v3/api-docs', file: 'orders.json', type: 'application/json' },
  new Map([
    ['/orders', (headers) => ({ customer: caller(headers), orders: ['2 lanterns', '1 brass key'] })],
    ['/orders/refunds', () => ({ refunds: ['1 rope ladder'] })],
  ]),
);

export const catalog = service(
  'catalog',
  { path: '/swagger.yaml', file: 'catalog.yaml', type: 'application/yaml' },
  new Map([['/catalog', (headers) => ({ hello: caller(headers), products: ['lantern', 'brass key', 'rope ladder'] })]]),
);
