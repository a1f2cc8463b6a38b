// Process, then store, then verifier. It holds identities, never decisions.
import { LRUCache } from 'lru-cache';
import type { Claims, Identity } from '../policy/identity.js';
import { Refusal } from '../policy/refusal.js';
import { digest, seal, unseal } from '../store/seal.js';
import { ignoreOutage } from '../store/store.js';
import { identityOf } from './identity.js';
import { singleFlight } from './single-flight.js';
import { checkClaims, expiredToken, timeClaim } from './token-checks.js';
import type { Verifier, VerifierParts } from './verifiers/verifier.js';

export interface Verified {
  readonly identity: Identity;
  /** When the verifier vouched for it, on whichever node. */
  readonly verifiedAt: number;
  /** Infinity for a token that names no expiry. */
  readonly expiresAt: number;
}

/** Where an answer came from. */
export type Tier = 'process' | 'redis' | 'verifier';
export interface Lookup {
  verified: Verified;
  tier: Tier;
}

const CLOCK_SKEW_MS = 5000;
const MAX_REFUSED = 10_000;
/** Entries weigh what their claims do as JSON, so that huge answers push out more than small ones. */
const CHARACTERS_PER_ENTRY = 2048;
const MIN_CHARACTERS = 2 ** 20;

export class TokenCache {
  private readonly good: LRUCache<string, Verified>;
  // Apart from the good tokens, and never in the store, so that a flood of random tokens displaces nothing.
  private readonly refused = new LRUCache<string, { refusal: Refusal; until: number }>({ max: MAX_REFUSED });
  private readonly once = singleFlight<Lookup>();

  constructor(
    private readonly verifier: Verifier,
    private readonly parts: VerifierParts,
  ) {
    const { maxEntries } = parts.settings.cache;
    this.good = new LRUCache({ max: maxEntries, maxSize: Math.max(maxEntries * CHARACTERS_PER_ENTRY, MIN_CHARACTERS) });
  }

  /** Answers without a promise where the process knows the token. */
  lookUp(token: string): Lookup | Promise<Lookup> {
    const key = digest(token);
    const now = Date.now();
    const verified = this.good.get(key);
    if (verified) {
      if (verified.expiresAt <= now) throw expiredToken();
      if (this.isFresh(verified.verifiedAt, now)) return { verified, tier: 'process' };
    }
    const known = this.refused.get(key);
    if (known && known.until > now) throw known.refusal;
    return this.once(key, () => this.fetch(token, key));
  }

  private isFresh(verifiedAt: number, now: number): boolean {
    return now - verifiedAt < this.parts.settings.cache.ttl;
  }

  private async fetch(token: string, key: string): Promise<Lookup> {
    const { store, fingerprint, settings } = this.parts;
    const shared = store.shared && this.verifier.remote && settings.cache.ttl > 0;
    const storeKey = `token:${fingerprint}:${key}`;
    try {
      const stored = shared && unseal(storeKey, token, await store.get(storeKey).catch(ignoreOutage));
      if (stored) {
        const { at, claims } = JSON.parse(stored) as { at: number; claims: Claims };
        if (this.isFresh(at, Date.now())) return { verified: this.keep(key, claims, at, stored.length), tier: 'redis' };
      }
      const at = Date.now();
      const claims = await this.verifier.verify(token);
      const record = JSON.stringify({ at, claims });
      const verified = this.keep(key, claims, at, record.length);
      const ttl = Math.min(at + settings.cache.ttl, verified.expiresAt) - Date.now();
      if (shared && ttl > 0) store.set(storeKey, seal(storeKey, token, record), ttl).catch(ignoreOutage);
      return { verified, tier: 'verifier' };
    } catch (error) {
      if (error instanceof Refusal && error.code === 'invalid_token') {
        this.good.delete(key);
        this.refused.set(key, { refusal: error, until: Date.now() + settings.cache.negativeTtl });
      }
      throw error;
    }
  }

  private keep(key: string, claims: Claims, verifiedAt: number, size: number): Verified {
    checkClaims(claims, CLOCK_SKEW_MS);
    const verified = { identity: identityOf(claims), verifiedAt, expiresAt: timeClaim(claims, 'exp') ?? Infinity };
    this.good.set(key, verified, { size });
    return verified;
  }
}
