import type { IncomingMessage } from 'node:http';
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

const VISIT = Symbol('visit');
type Visiting = IncomingMessage & { [VISIT]: Visit };

export function attachVisit(raw: IncomingMessage, visit: Visit): void {
  (raw as Visiting)[VISIT] = visit;
}

export function visitOf({ raw }: { raw: IncomingMessage }): Visit {
  return (raw as Visiting)[VISIT];
}
