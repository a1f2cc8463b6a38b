/** Thrown by any call to a store that is away. */
export class StoreUnavailable extends Error {}

/** State that nodes share. Every key expires; times to live are in milliseconds. */
export interface Store {
  /** Whether other nodes see what this one writes. */
  readonly shared: boolean;
  /** Resolves once the first attempt to connect has ended, either way. */
  open(): Promise<void>;
  close(): Promise<void>;
  get(key: string): Promise<string | undefined>;
  set(key: string, value: string, ttl: number): Promise<void>;
  delete(key: string): Promise<void>;
}

/** For `catch`, where the work can go on without the store. */
export function ignoreOutage(error: unknown): undefined {
  if (error instanceof StoreUnavailable) return undefined;
  throw error;
}
