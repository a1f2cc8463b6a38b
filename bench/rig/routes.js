/** `count` protected routes to one upstream, with a requirement each. The last serves what the others leave of /api. */
export function manyRoutes({ upstream }, count) {
  return Array.from({ length: count }, (_, index) => ({
    prefix: index === count - 1 ? '/api' : `/api/service${index}`,
    upstream: upstream.url,
    require: { scopes: ['orders:read'] },
  }));
}
