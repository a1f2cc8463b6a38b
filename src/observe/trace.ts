import type { Served } from './meter.js';

/** The spans of one request. */
export interface Trace {
  /** Records the verification, which began at `startedAt` on the clock of `performance.now` and ends now. */
  verified(startedAt: number): void;
  /** Starts the span of an attempt at the upstream, and returns the `traceparent` for it. */
  attempt(target: string): string;
  end(served: Served): void;
}

export interface Tracer {
  start(method: string, traceparent: unknown): Trace;
  close(): Promise<void>;
}
