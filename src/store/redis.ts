import type { Settings } from '../config/schema/index.js';
import type { Log } from '../observe/log.js';
import { RedisLink } from './redis-link.js';
import type { Store } from './store.js';

/** Part of every key. A change to what a key holds needs a new version, and a migration. */
const FORMAT = 'v1';

const wholeMs = (ttl: number): number => Math.max(Math.ceil(ttl), 1);

export function createRedisStore(settings: Settings['redis'], log: Log): Store {
  const link = new RedisLink(settings, log);
  const prefix = `${settings.keyPrefix}${FORMAT}:`;
  return {
    shared: true,
    open: () => link.open(),
    close: async () => link.close(),
    delete: async (key) => void (await link.run((redis) => redis.del(prefix + key))),
    get: async (key) => (await link.run((redis) => redis.get(prefix + key))) ?? undefined,
    set: async (key, value, ttl) =>
      void (await link.run((redis) => redis.set(prefix + key, value, 'PX', wholeMs(ttl)))),
  };
}
