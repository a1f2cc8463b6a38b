// oidc-provider's own memory adapter is one LRU of 1000 entries for the whole process: live tokens fall out of it,
// and two servers know each other's. This one belongs to one server and forgets only what has expired.
import { LRUCache } from 'lru-cache';

/** The `adapter` setting: called once for each kind of record. */
export function createAdapter() {
  const records = new LRUCache({ ttl: 24 * 3600_000, ttlAutopurge: true });
  const where = (test) => [...records.entries()].filter(([, record]) => test(record));
  return {
    async upsert(id, record, expiresIn) {
      records.set(id, record, { ttl: expiresIn > 0 ? expiresIn * 1000 : undefined });
    },
    find: async (id) => records.get(id),
    findByUid: async (uid) => where((record) => record.uid === uid)[0]?.[1],
    async consume(id) {
      const record = records.get(id);
      if (record) record.consumed = Math.floor(Date.now() / 1000);
    },
    async destroy(id) {
      records.delete(id);
    },
    async revokeByGrantId(grantId) {
      for (const [id] of where((record) => record.grantId === grantId)) records.delete(id);
    },
  };
}
