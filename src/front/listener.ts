// A Fastify instance that turns away nothing that nginx would pass.

import { type IncomingMessage, METHODS, type ServerResponse } from 'node:http';
import { Server as SecureServer } from 'node:https';
import { type FastifyInstance, type FastifyServerOptions, fastify } from 'fastify';
import type { Settings } from '../config/schema/index.js';
import { Refusal } from '../policy/refusal.js';
import { answersPreflight } from './cors.js';
import { attachVisit, visitOf, WITHOUT_SCHEMAS } from './fastify.js';
import type { Site } from './site.js';
import type { Traffic } from './traffic.js';
import { parserRefusal, refuseOnSocket } from './unparsed.js';
import { serveUpgrades } from './upgrade.js';
import { Visit } from './visit.js';

export const RELAYED_METHODS = METHODS.filter((method) => method !== 'CONNECT');

const NODE_OPTIONS = {
  maxHeaderSize: 64 * 1024,
  headersTimeout: 10_000,
  connectionsCheckingInterval: 1000,
  requireHostHeader: false,
};
/** Longer than the 60 s of nginx and most load balancers, so that they are the side that closes. */
const KEEP_ALIVE_MS = 75_000;

export function createListener(currentSite: () => Site, traffic: Traffic, embedded: boolean): FastifyInstance {
  const { tls } = currentSite().config.settings.server;
  const app = fastify({
    ...(tls
      ? { https: { ...NODE_OPTIONS, ...tls, handshakeTimeout: NODE_OPTIONS.headersTimeout } }
      : { http: NODE_OPTIONS }),
    ...(!embedded && WITHOUT_SCHEMAS),
    keepAliveTimeout: KEEP_ALIVE_MS,
    return503OnClosing: false,
    exposeHeadRoutes: false,
    // Fastify's router decodes paths and cannot be changed once it runs. So our own table routes, and
    // Fastify sees only the name of the handler.
    rewriteUrl(raw) {
      const visit = new Visit(raw, currentSite());
      attachVisit(raw, visit);
      if (answersPreflight(visit)) return '/preflight';
      return visit.endpoint ? `/${visit.endpoint.kind}` : '/';
    },
    genReqId: (raw) => visitOf({ raw }).id,
    clientErrorHandler: (error, socket) => refuseOnSocket(socket, parserRefusal(error), currentSite(), traffic),
  } as FastifyServerOptions);

  // With no method known to have a body, Fastify leaves every body and Content-Type alone.
  for (const method of RELAYED_METHODS) app.addHttpMethod(method, { hasBody: false, overrideExisting: true });

  const { server } = app;
  const serve = (request: IncomingMessage, response: ServerResponse) => server.emit('request', request, response);
  // Node would drop headers past a count, silently. Their size is limit enough.
  server.maxHeadersCount = 0;
  // With a listener here Node leaves `100 Continue` to us, so that a refused client never sends its body.
  server.on('checkContinue', serve).on('checkExpectation', serve);
  server.on('connect', (_request, socket) => {
    refuseOnSocket(
      socket,
      new Refusal('invalid_request', 'malformed_request', 'CONNECT is not served.'),
      currentSite(),
      traffic,
    );
  });
  serveUpgrades(server);
  return app;
}

export function renewCertificate({ server }: FastifyInstance, { tls }: Settings['server']): void {
  if (tls && server instanceof SecureServer) server.setSecureContext(tls);
}
