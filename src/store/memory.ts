import { LRUCache } from 'lru-cache';
import type { Store } from './store.js';

const MAX_CHARACTERS = 64 * 2 ** 20;
const ENTRY_OVERHEAD = 100;

export function createMemoryStore(): Store {
  const entries = new LRUCache<string, string>({
    maxSize: MAX_CHARACTERS,
    sizeCalculation: (value, key) => key.length + value.length + ENTRY_OVERHEAD,
  });
  return {
    shared: false,
    open: async () => {},
    close: async () => entries.clear(),
    delete: async (key) => void entries.delete(key),
    get: async (key) => entries.get(key),
    set: async (key, value, ttl) => void entries.set(key, value, { ttl: Math.max(Math.ceil(ttl), 1) }),
  };
}
