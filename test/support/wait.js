import { setTimeout as delay } from 'node:timers/promises';

/** Resolves with the first truthy value of `condition`. A condition that throws has not come true yet. */
export async function until(condition, what = String(condition), timeout = 30_000) {
  const deadline = Date.now() + timeout;
  let cause;
  while (Date.now() < deadline) {
    try {
      const value = await condition();
      if (value) return value;
    } catch (error) {
      cause = error;
    }
    await delay(10);
  }
  throw new Error(`Gave up waiting for ${what}`, { cause });
}

/** A promise that the test settles, to hold a server at a chosen point. */
export function latch() {
  let open;
  const opened = new Promise((resolve) => {
    open = resolve;
  });
  return { opened, open };
}
