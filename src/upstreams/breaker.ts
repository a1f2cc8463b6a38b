import type { ServiceSettings } from '../config/schema/index.js';

/** `unknown`: the request ended without saying anything about its target, as when the client left. */
export type Outcome = 'ok' | 'failed' | 'unknown';

/** Opens after failures in a row. After the cooldown, one request at a time probes the target. */
export class Breaker {
  private failures = 0;
  private openUntil: number | undefined;
  private probing = false;

  constructor(
    private readonly settings: ServiceSettings['breaker'],
    private readonly onChange: (open: boolean) => void,
  ) {}

  get open(): boolean {
    return this.openUntil !== undefined;
  }

  get admits(): boolean {
    return this.openUntil === undefined || (!this.probing && Date.now() >= this.openUntil);
  }

  /** Returns whether this request is the probe. */
  begin(): boolean {
    if (this.open) this.probing = true;
    return this.open;
  }

  end(outcome: Outcome, probe: boolean): void {
    if (probe) this.probing = false;
    // While it is open, requests that began earlier have no say.
    if (outcome === 'unknown' || (this.open && !probe)) return;
    const wasOpen = this.open;
    this.failures = outcome === 'ok' ? 0 : this.failures + 1;
    this.openUntil = this.failures >= this.settings.failures ? Date.now() + this.settings.cooldown : undefined;
    if (this.open !== wasOpen) this.onChange(this.open);
  }
}
