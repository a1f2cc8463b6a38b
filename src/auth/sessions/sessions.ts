// From a session cookie to a live access token, refreshing it where needed.
import { randomBytes } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { Refusal } from '../../policy/refusal.js';
import { digest } from '../../store/seal.js';
import { sharedFlight } from '../../store/shared-flight.js';
import { StoreUnavailable } from '../../store/store.js';
import type { AuthServer } from '../auth-server.js';
import type { Lookup } from '../cache.js';
import { singleFlight } from '../single-flight.js';
import { badToken } from '../token-checks.js';
import { type Session, type SessionSettings, SessionStore } from './session-store.js';
import { sessionTokens } from './session-tokens.js';

export interface Resolved extends Lookup {
  token: string;
}

/** A node reads a busy session this often. A sign-out does not wait for that: it revokes the token. */
const REREAD_MS = 10_000;
const MAX_CHARACTERS = 32 * 2 ** 20;
const ID = /^[\w-]{43}$/;

const noSession = () => badToken('no_session', 'The session has ended, or its cookie is not valid.');
const isBadToken = (error: unknown): error is Refusal => error instanceof Refusal && error.code === 'invalid_token';

export class Sessions {
  readonly stored: SessionStore;
  private readonly recent = new LRUCache<string, { session: Session; readAt: number }>({
    maxSize: MAX_CHARACTERS,
    sizeCalculation: ({ session }) => session.access.length + (session.refresh?.length ?? 0) + 200,
  });
  private readonly once = singleFlight<Session>();

  constructor(
    private readonly server: AuthServer,
    readonly settings: SessionSettings,
  ) {
    this.stored = new SessionStore(server.name, settings, server.shared.store);
  }

  /** Resolves with the cookie's value. */
  async create(tokens: Omit<Session, 'signedInAt'>): Promise<string> {
    const id = randomBytes(32).toString('base64url');
    await this.stored.create(id, { ...tokens, signedInAt: Date.now() });
    return id;
  }

  async delete(id: string): Promise<void> {
    this.recent.delete(digest(id));
    await this.stored.delete(id);
  }

  /** Throws `invalid_token` only where the session is over. */
  async resolve(id: string): Promise<Resolved> {
    if (!ID.test(id)) throw noSession();
    const known = this.recent.get(digest(id));
    const fresh = known && Date.now() - known.readAt < Math.min(REREAD_MS, this.settings.idleTimeout / 10);
    let session = fresh ? known.session : await this.once(`read ${id}`, () => this.load(id, known));
    if (Date.now() >= session.signedInAt + this.settings.maxAge) throw noSession();

    let outage: unknown;
    if (session.refresh && (session.renewAt ?? Infinity) <= Date.now()) {
      session = await this.renew(id, session).catch((error) => {
        if (isBadToken(error)) throw error;
        // The old token may have a moment left.
        outage = error;
        return session;
      });
    }
    try {
      return await this.verified(session);
    } catch (error) {
      if (!isBadToken(error)) throw error;
      // The auth server may have dropped the token early. What the gateway itself revoked is not refreshed.
      if (!session.refresh || (error.reason !== 'expired' && error.reason !== 'inactive')) return this.end(id, error);
      if (outage) throw outage;
      return this.verified(await this.renew(id, session)).catch((again) =>
        isBadToken(again) ? this.end(id, again) : Promise.reject(again),
      );
    }
  }

  private async verified({ access: token }: Session): Promise<Resolved> {
    const { verified, tier } = await this.server.verify(token);
    return { token, verified, tier };
  }

  private async end(id: string, why: Refusal): Promise<never> {
    await this.delete(id);
    throw why;
  }

  private remember(id: string, session: Session): Session {
    this.recent.set(digest(id), { session, readAt: Date.now() });
    return session;
  }

  private async load(id: string, known: { session: Session; readAt: number } | undefined): Promise<Session> {
    try {
      const found = await this.stored.read(id);
      if (!found) throw noSession();
      return found.outdated ? await this.rewrite(id) : this.remember(id, found.session);
    } catch (error) {
      const goesOn = error instanceof StoreUnavailable && this.server.shared.standby;
      if (goesOn && known && Date.now() - known.readAt < this.settings.idleTimeout) return known.session;
      throw error;
    }
  }

  private renew(id: string, stale: Session): Promise<Session> {
    return this.once(`renew ${id}`, async () => {
      const session = await this.rewrite(id, stale);
      // It may have joined another node's turn that only sealed the session anew.
      return session.access === stale.access && session.renewAt === stale.renewAt ? this.rewrite(id, stale) : session;
    });
  }

  /** Seals the session anew, with new tokens if it still has those of `stale`. One node at a time does so. */
  private async rewrite(id: string, stale?: Session): Promise<Session> {
    const { store, standby } = this.server.shared;
    const text = await sharedFlight(store, `session ${id}`, async () => {
      const { session } = (await this.stored.read(id)) ?? {};
      if (!session) return '';
      const isStale = stale && session.access === stale.access && session.renewAt === stale.renewAt;
      const tokens = isStale
        ? await sessionTokens(this.server, { grant_type: 'refresh_token', refresh_token: session.refresh ?? '' })
        : session;
      if (!tokens) return '';
      const next = this.remember(id, { ...session, ...tokens });
      const kept = await this.stored.update(id, next).catch((error) => {
        // The old refresh token may be spent, so the new one must not be lost.
        standby?.later(() => this.stored.update(id, next));
        throw error;
      });
      return kept ? JSON.stringify(next) : '';
    });
    return text ? this.remember(id, JSON.parse(text)) : this.end(id, noSession());
  }
}
