import type { CorsSettings } from '../config/schema/index.js';

export interface CorsPolicy {
  readonly settings: CorsSettings;
  allows(origin: string): boolean;
}

const SUBDOMAINS = /^[\w-]+(\.[\w-]+)*$/;

export function compileCors(settings: CorsSettings): CorsPolicy {
  const exact = new Set(settings.origins);
  const wildcards = settings.origins.filter((origin) => origin.includes('//*.')).map((origin) => origin.split('*'));
  return {
    settings,
    allows: (origin) =>
      exact.has('*') ||
      wildcards.some(
        ([start = '', end = '']) =>
          origin.startsWith(start) && origin.endsWith(end) && SUBDOMAINS.test(origin.slice(start.length, -end.length)),
      ) ||
      (exact.has(origin) && !origin.includes('*')),
  };
}
