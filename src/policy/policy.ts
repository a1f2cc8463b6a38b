import type { Requirements, RouteSettings } from '../config/schema/index.js';
import type { Identity } from './identity.js';
import { Refusal } from './refusal.js';

export interface Policy {
  readonly access: RouteSettings['access'];
  readonly require: Requirements | undefined;
}

export function needsVerifying({ access }: Policy): boolean {
  return access === 'protected' || access === 'optional';
}

/** Refuses what no token could open, before one is looked at. */
export function refuseDenied(policies: readonly Policy[]): void {
  if (policies.some(({ access }) => access === 'denied')) {
    throw new Refusal('access_denied', 'denied', 'Access to this path is denied.');
  }
}

/** Throws the refusal of the first policy that the identity, or the lack of one, does not satisfy. */
export function authorize(policies: readonly Policy[], identity: Identity | null): void {
  for (const { access, require } of policies) {
    if (!identity) {
      if (access === 'protected') throw new Refusal('unauthorized', 'no_token', 'This path needs a bearer token.');
    } else if (require?.scopes?.some((scope) => !identity.scopes.includes(scope))) {
      const message = `The token needs the scopes ${require.scopes.join(', ')}.`;
      throw new Refusal('insufficient_scope', 'scopes', message, { scopes: require.scopes });
    }
  }
}
