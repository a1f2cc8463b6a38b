// The one place where a refusal becomes a status, headers and a body.

import { type IncomingMessage, type OutgoingHttpHeaders, STATUS_CODES } from 'node:http';
import type { FastifyReply } from 'fastify';
import { PROOF_ALGORITHMS } from '../auth/dpop.js';
import { type ErrorContext, errorBody, messageOf } from '../policy/error-body.js';
import type { Refusal } from '../policy/refusal.js';
import { visitOf } from './fastify.js';
import type { Visit } from './visit.js';

const LINGER_MS = 5000;
/** RFC 6750 §3: what may stand in a challenge's quotes. */
const QUOTABLE = /^[ !#-[\]-~]+$/;

function challenge({ code, details }: Refusal, message: string, scheme = 'Bearer'): string {
  // RFC 6750 §3.1: a request that brought no token is told no error.
  const told =
    code === 'unauthorized' ? {} : { error: code, error_description: message, scope: details.scopes?.join(' ') };
  const algs = scheme === 'DPoP' ? PROOF_ALGORITHMS.join(' ') : undefined;
  const parameters = Object.entries({ realm: 'postern', ...told, algs }).filter(
    ([, value]) => value && QUOTABLE.test(value),
  );
  return `${scheme} ${parameters.map(([name, value]) => `${name}="${value}"`).join(', ')}`;
}

export function renderRefusal(
  refusal: Refusal,
  context: ErrorContext & { scheme?: string },
): { headers: Record<string, string>; body: Buffer } {
  const body = Buffer.from(JSON.stringify(errorBody(refusal, context)));
  const headers = {
    'content-type': 'application/json; charset=utf-8',
    'cache-control': 'no-store',
    ...((refusal.status === 401 || refusal.status === 403) && {
      'www-authenticate': challenge(refusal, messageOf(refusal, context.errors), context.scheme),
    }),
    ...refusal.details.headers,
    'content-length': String(body.length),
  };
  return { headers, body };
}

/**
 * Reads past a body that nobody wants, for a while. Closing at once would reset the connection, and the
 * client might never see its answer (RFC 9112 §9.6).
 */
export function discardBody(request: IncomingMessage): void {
  if (request.complete) return;
  const { socket } = request;
  const timer = setTimeout(() => request.complete || socket.destroy(), LINGER_MS).unref();
  request.once('close', () => clearTimeout(timer)).resume();
}

/** Standard clients read the token and revocation endpoints, unless those pass a house format through. */
function errorsFor({ site, endpoint }: Visit): ErrorContext['errors'] {
  const { errors, authServers } = site.config.settings;
  const isOAuth = endpoint?.kind === 'token' || endpoint?.kind === 'revocation';
  return isOAuth && authServers[endpoint.authServer as string]?.token?.response === 'standard'
    ? { messages: errors.messages }
    : errors;
}

export function refuse(reply: FastifyReply, refusal: Refusal): void {
  const visit = visitOf(reply.request);
  visit.refusal = refusal;
  reply.hijack();
  if (reply.raw.headersSent) {
    // Too late for a status. A cut connection at least tells the client that the answer is not whole.
    reply.raw.destroy();
    return;
  }
  const { headers, body } = renderRefusal(refusal, {
    errors: errorsFor(visit),
    path: visit.path,
    requestId: visit.id,
    scheme: visit.scheme,
  });
  // A hook may have set a value that no header can hold.
  const own = Object.entries(reply.getHeaders()).filter(([, value]) => !/[^\t -~\x80-\xff]/.test(String(value)));
  reply.raw
    .writeHead(refusal.status, STATUS_CODES[refusal.status], {
      ...(Object.fromEntries(own) as OutgoingHttpHeaders),
      ...headers,
    })
    .end(body);
  discardBody(reply.request.raw);
}
