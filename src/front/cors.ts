// Tells @fastify/cors, request by request, what the route's CORS policy says.
import type { FastifyCorsOptions } from '@fastify/cors';
import { Refusal } from '../policy/refusal.js';
import type { Visit } from './visit.js';

const OFF: FastifyCorsOptions = { origin: false };
/** A page needs these to make sense of a refusal. */
const ALWAYS_EXPOSED = ['X-Request-Id', 'WWW-Authenticate', 'Retry-After'];

export function isFromAllowedOrigin({ cors, head }: Visit): boolean {
  const { origin } = head.headers;
  return origin !== undefined && cors?.allows(origin) === true;
}

export function corsOptions(visit: Visit): FastifyCorsOptions {
  if (!visit.cors || !isFromAllowedOrigin(visit)) return OFF;
  const { origins, credentials, maxAge, allowHeaders, exposeHeaders } = visit.cors.settings;
  return {
    origin: origins.includes('*') ? '*' : true,
    credentials,
    maxAge: Math.floor(maxAge / 1000),
    ...(allowHeaders && { allowedHeaders: allowHeaders }),
    exposedHeaders: [...new Set([...exposeHeaders, ...ALWAYS_EXPOSED])],
    methods: visit.head.headers['access-control-request-method'],
    // Any other OPTIONS is an ordinary request.
    preflight: visit.isPreflight,
  };
}

/** For a preflight that @fastify/cors left unanswered. Only a route without CORS hands one to its upstream. */
export function preflightRefusal({ cors, endpoint }: Visit): Refusal | undefined {
  if (!cors && !endpoint) return undefined;
  return new Refusal('access_denied', 'origin', 'This origin is not among the cors.origins of the gateway.');
}
