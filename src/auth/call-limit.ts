const WAITING_PER_SLOT = 4;

export interface CallLimit {
  /** Resolves true with a slot, which the caller must `leave`, or false if none came free in time. */
  enter(patience: number): Promise<boolean> | boolean;
  leave(): void;
}

/** Caps the calls in flight. A short queue absorbs a burst; a flood beyond it is turned away at once. */
export function createCallLimit(slots: number): CallLimit {
  const waiting = new Set<(admitted: boolean) => void>();
  let free = slots;
  return {
    enter(patience) {
      if (free > 0) {
        free--;
        return true;
      }
      if (waiting.size >= slots * WAITING_PER_SLOT) return false;
      return new Promise((resolve) => {
        const wake = (admitted: boolean): void => {
          waiting.delete(wake);
          clearTimeout(timer);
          resolve(admitted);
        };
        const timer = setTimeout(wake, patience, false);
        waiting.add(wake);
      });
    },
    leave() {
      const [next] = waiting;
      if (next) next(true);
      else free++;
    },
  };
}
