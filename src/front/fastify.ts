import type { IncomingMessage, Server } from 'node:http';
import type { FastifyInstance } from 'fastify';
import type { Identity } from '../policy/identity.js';
import type { Visit } from './visit.js';

declare module 'fastify' {
  interface FastifyRequest {
    /** Who the token stands for, from `preHandler` hooks on. Null where no token was checked. */
    identity: Identity | null;
  }
}

function noCompiler(): never {
  throw new Error('This listener compiles no schemas.');
}

/** No route of ours has a schema, and loading Fastify's compilers is a tenth of the start. */
export const WITHOUT_SCHEMAS = {
  schemaController: { compilersFactory: { buildValidator: noCompiler, buildSerializer: noCompiler } },
};

/**
 * On `localhost`, its default host, Fastify makes a server of its own for each address after the first, such as
 * `::1`. They get nothing that was set on `app.server`, and no public member lists them.
 */
export function furtherServers(app: FastifyInstance): Server[] {
  const key = Object.getOwnPropertySymbols(app).find(({ description }) => description === 'fastify.serverBindings');
  return key ? Reflect.get(app, key) : [];
}

const VISIT = Symbol('visit');
type Visiting = IncomingMessage & { [VISIT]: Visit };

export function attachVisit(raw: IncomingMessage, visit: Visit): void {
  (raw as Visiting)[VISIT] = visit;
}

export function visitOf({ raw }: { raw: IncomingMessage }): Visit {
  return (raw as Visiting)[VISIT];
}
