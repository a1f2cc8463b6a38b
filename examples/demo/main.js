// `npm run demo`: an auth server, two services and a page in this process, and the gateway as its child.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { APP_CLIENT, DOCS_CLIENT, GATEWAY_CLIENT } from './auth/accounts.js';
import { createAuthServer } from './auth-server.js';
import { banner } from './banner.js';
import { startGateway } from './gateway.js';
import { createPage } from './page-server.js';
import { choosePorts, HOST } from './ports.js';
import { catalog, orders } from './services.js';

async function run() {
  const ports = await choosePorts(process.env);
  const urls = Object.fromEntries(Object.entries(ports).map(([name, port]) => [name, `http://${HOST}:${port}`]));

  const clients = [
    {
      ...APP_CLIENT,
      client_name: 'Postern session demo',
      grants: ['authorization_code', 'refresh_token'],
      redirectUris: [`${urls.gateway}/session/callback`],
    },
    {
      ...DOCS_CLIENT,
      client_name: 'Swagger UI',
      grants: ['authorization_code'],
      redirectUris: [`${urls.gateway}/docs/oauth2-redirect.html`],
    },
  ];
  const auth = createAuthServer({ issuer: urls.auth, redirectUris: [`${urls.page}/`], clients });
  for (const [name, handle] of Object.entries({ auth: auth.handle, orders, catalog, page: createPage(urls) })) {
    await once(createServer(handle).listen(ports[name], HOST), 'listening');
  }

  const gateway = startGateway({
    GATEWAY_PORT: ports.gateway,
    ADMIN_PORT: ports.admin,
    GATEWAY_SECRET: GATEWAY_CLIENT.secret,
    APP_SECRET: APP_CLIENT.secret,
    AUTH_ISSUER: urls.auth,
    APP_ORIGIN: urls.page,
    ORDERS_URL: urls.orders,
    CATALOG_URL: urls.catalog,
  });
  gateway.listening.then(() => console.log(banner(urls, { redis: Boolean(process.env.REDIS_URL) })));

  let stopping = false;
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
    process.on(signal, () => {
      stopping = true;
      gateway.stop();
    });
  }
  const [status, signal] = await gateway.exited;
  if (!stopping && status !== 0) throw new Error(`The gateway ended with ${signal ?? `status ${status}`}.`);
}

try {
  await run();
  process.exit(0);
} catch (error) {
  console.error(error.message);
  process.exit(1);
}
