// The catch-all route. @fastify/http-proxy registers it, and its `handler` option hands each request to undici.
import httpProxy from '@fastify/http-proxy';
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { visitOf } from '../front/fastify.js';
import { RELAYED_METHODS } from '../front/listener.js';
import type { Match } from '../routing/table.js';
import type { Upstream } from '../upstreams/upstream.js';
import { Exchange } from './exchange.js';

function forward(request: FastifyRequest, reply: FastifyReply): void {
  const visit = visitOf(request);
  const { route } = visit.match as Match;
  const exchange = new Exchange(reply, visit, route, visit.site.upstreams.get(route.settings.upstream) as Upstream);
  reply.hijack();
  exchange.start();
}

export async function relay(app: FastifyInstance): Promise<void> {
  await app.register(httpProxy, {
    // Required, and never called: each route has its own.
    upstream: 'http://unused.invalid',
    routes: ['/'],
    httpMethods: RELAYED_METHODS,
    proxyPayloads: false,
    // The plugin would decode the path, and refuse some that are valid.
    preRewrite: () => '/',
    handler: forward,
  });
}
