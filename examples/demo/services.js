// Two services with no OAuth code in them. Each answer includes the request that the service got.

function service(name, resources) {
  return ({ method, url, headers }, response) => {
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
  new Map([
    ['/orders', (headers) => ({ customer: caller(headers), orders: ['2 lanterns', '1 brass key'] })],
    ['/orders/refunds', () => ({ refunds: ['1 rope ladder'] })],
  ]),
);

export const catalog = service(
  'catalog',
  new Map([['/catalog', (headers) => ({ hello: caller(headers), products: ['lantern', 'brass key', 'rope ladder'] })]]),
);
