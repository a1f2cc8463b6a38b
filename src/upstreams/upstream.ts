import { Connections } from './connections.js';

export interface Target {
  readonly origin: string;
  /** The value of the Host header. */
  readonly host: string;
  /** Goes in front of every path; it has no trailing slash. */
  readonly basePath: string;
  readonly connections: Connections;
}

export interface Upstream {
  readonly target: Target;
  readonly timeouts: { connect: number; response: number; idle: number };
  close(): void;
}

const TIMEOUTS = { connect: 2000, response: 30_000, idle: 300_000 };

export function createUpstream(url: string): Upstream {
  const { origin, host, pathname } = new URL(url);
  const connections = new Connections(origin, { connectTimeout: TIMEOUTS.connect });
  return {
    target: { origin, host, basePath: pathname.replace(/\/$/, ''), connections },
    timeouts: TIMEOUTS,
    close: () => connections.close(),
  };
}
