// @fastify/cors answers preflights. It merges its options anew for each request that it sees, at a twentieth of
// a request's cost, so other answers get their three headers from `addCorsHeaders`.

import cors, { type FastifyCorsOptions } from '@fastify/cors';
import type { FastifyInstance, FastifyReply } from 'fastify';
import { Refusal } from '../policy/refusal.js';
import type { CorsPolicy } from '../routing/cors-policy.js';
import { originOf } from './caller.js';
import { visitOf } from './fastify.js';
import type { Visit } from './visit.js';

/** The value of `Access-Control-Allow-Origin`, where the request comes from an allowed origin. */
export function allowedOrigin({ cors: policy, head }: Visit): string | undefined {
  const { origin } = head.headers;
  if (origin === undefined || !policy?.allows(origin)) return undefined;
  return policy.settings.origins.includes('*') ? '*' : origin;
}

export function addCorsHeaders(reply: FastifyReply, visit: Visit): void {
  if (!visit.cors) return;
  reply.header('vary', 'Origin');
  const origin = allowedOrigin(visit);
  if (origin === undefined || visit.isPreflight) return;
  reply.header('access-control-allow-origin', origin).header('access-control-expose-headers', visit.cors.exposed);
  if (visit.cors.settings.credentials) reply.header('access-control-allow-credentials', 'true');
}

const foreignOrigin = () =>
  new Refusal('access_denied', 'origin', 'This origin is not among the cors.origins of the gateway.');

/** For what browsers send to any site without asking first, such as a WebSocket handshake. */
export function refuseForeignOrigin(visit: Visit): void {
  const { origin } = visit.head.headers;
  if (origin !== undefined && origin !== originOf(visit.publicAddress) && !allowedOrigin(visit)) throw foreignOrigin();
}

/** Only a route without CORS leaves a preflight to its upstream. */
export function answersPreflight({ isPreflight, cors: policy, endpoint }: Visit): boolean {
  return isPreflight && Boolean(policy ?? endpoint);
}

function preflightOptions(visit: Visit): FastifyCorsOptions {
  const origin = allowedOrigin(visit);
  if (origin === undefined) return { origin: false };
  const { credentials, maxAge, allowHeaders } = (visit.cors as CorsPolicy).settings;
  return {
    origin,
    credentials,
    maxAge: Math.floor(maxAge / 1000),
    methods: visit.head.headers['access-control-request-method'],
    ...(allowHeaders && { allowedHeaders: allowHeaders }),
  };
}

export async function preflights(app: FastifyInstance): Promise<void> {
  await app.register(cors, { delegator: (request, done) => done(null, preflightOptions(visitOf(request))) });
  app.options('/preflight', () => {
    throw foreignOrigin();
  });
}
