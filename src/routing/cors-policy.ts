import type { CorsSettings } from '../config/schema/index.js';

export interface CorsPolicy {
  readonly settings: CorsSettings;
  /** The value of `Access-Control-Expose-Headers`. */
  readonly exposed: string;
  allows(origin: string): boolean;
}

/** A page needs these to make sense of a refusal. */
const ALWAYS_EXPOSED = ['X-Request-Id', 'WWW-Authenticate', 'Retry-After', 'DPoP-Nonce'];
const SUBDOMAINS = /^[\w-]+(\.[\w-]+)*$/;

export function compileCors(settings: CorsSettings): CorsPolicy {
  const exact = new Set(settings.origins);
  const wildcards = settings.origins.filter((origin) => origin.includes('//*.')).map((origin) => origin.split('*'));
  return {
    settings,
    exposed: [...new Set([...settings.exposeHeaders, ...ALWAYS_EXPOSED])].join(', '),
    allows: (origin) =>
      exact.has('*') ||
      wildcards.some(
        ([start = '', end = '']) =>
          origin.startsWith(start) && origin.endsWith(end) && SUBDOMAINS.test(origin.slice(start.length, -end.length)),
      ) ||
      (exact.has(origin) && !origin.includes('*')),
  };
}
