// Settings that are valid, and probably not what their author wants.
import { METHODS } from 'node:http';
import type { Finding } from './faults.js';
import { covers, patternUnder } from './pattern.js';
import { checksTokens, type RuleSettings, ruleCovers } from './schema/access.js';
import { audiencesOf, authServerOf, type RouteSettings, type Settings } from './schema/index.js';

/** RFC 7518 §3.2: a key at least as long as the hash. */
export const MIN_SECRET_BYTES = 32;

function isHidden(rule: RuleSettings, earlier: RuleSettings[], prefix: string): boolean {
  const wider = earlier.filter(({ path }) => covers(path, rule.path) || covers(path, patternUnder(prefix)));
  return METHODS.every((method) => !ruleCovers(rule, method) || wider.some((other) => ruleCovers(other, method)));
}

function* unreachedRules({ routes }: Settings): Generator<Finding> {
  for (const [index, { rules, prefix, host }] of routes.entries()) {
    if (rules.length === 0) continue;
    const deeper = routes.filter((other) => other.prefix.startsWith(`${prefix}/`) && (other.host ?? host) === host);
    for (const [position, rule] of rules.entries()) {
      const path = ['routes', index, 'rules', position];
      const taker = deeper.find((other) => covers(patternUnder(other.prefix), rule.path));
      if (taker) {
        yield {
          path,
          cause: `never applies: the route ${taker.prefix} takes its paths.`,
          mend: 'Move it to that route.',
        };
      } else if (isHidden(rule, rules.slice(0, position), prefix)) {
        yield {
          path,
          cause: 'never applies: an earlier rule hides it.',
          mend: 'The first match counts, so move it up.',
        };
      }
    }
  }
}

function* riskyJwts(settings: Settings): Generator<Finding> {
  for (const [name, { jwt, issuer }] of Object.entries(settings.authServers)) {
    if (jwt?.secret && Buffer.byteLength(jwt.secret) < MIN_SECRET_BYTES) {
      const cause = 'is weak: whoever holds one token can guess it, and then sign their own.';
      yield {
        path: ['authServers', name, 'jwt', 'secret'],
        cause,
        mend: 'Use 32 random bytes or more, or a key pair.',
      };
    }
    if (!jwt || !issuer) continue;
    const isOpen = (route: RouteSettings) => checksTokens(route) && audiencesOf(route).length === 0;
    const open = settings.routes.findIndex((route) => authServerOf(route, settings) === name && isOpen(route));
    if (open !== -1) {
      const cause = `requires no audience, so it takes JWTs that ${name} issued for any other API.`;
      yield { path: ['routes', open], cause, mend: "Set require.audience on each of this auth server's routes." };
    }
  }
}

export function findWarnings(settings: Settings): Finding[] {
  return [...unreachedRules(settings), ...riskyJwts(settings)];
}
