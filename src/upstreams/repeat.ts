export interface Repeating {
  /** Resolves once the first run has ended. */
  first: Promise<void>;
  stop(): void;
}

/** Runs `work`, which must not throw, now and then `interval` after each run's end. */
export function repeat(interval: number, work: () => Promise<void>): Repeating {
  let timer: NodeJS.Timeout | undefined;
  let stopped = false;
  async function run(): Promise<void> {
    await work();
    if (!stopped) timer = setTimeout(run, interval).unref();
  }
  return {
    first: run(),
    stop() {
      stopped = true;
      clearTimeout(timer);
    },
  };
}
