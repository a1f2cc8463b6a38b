// Puts many tokens into a contender's cache.
import assert from 'node:assert/strict';
import { until } from '../../test/support/wait.js';
import { withScope } from './scope.js';
import { newSeries } from './tokens.js';
import { startWrk, usualLoad } from './wrk.js';

/** Postern's default `cache.maxEntries`, and the resident megabytes that it may take with so many. */
export const FULL_CACHE = { tokens: 100_000, megabytes: 200 };
/** Longer than any run, so that no token leaves a cache by age. */
export const LONG_TTL_SECONDS = 3600;

const SLOWEST_PER_SECOND = 300;

/** Sends `count` new tokens, each verified exactly once, and resolves with the `tokens` of a load that repeats them. */
export async function fillCache(contender, { auth }, count) {
  console.error(`Sending ${count} tokens through ${contender.name}`);
  const [tokens, before] = [{ series: newSeries(), count }, auth.calls()];
  const seconds = 30 + Math.ceil(count / SLOWEST_PER_SECOND);
  await withScope(async (scope) => {
    const wrk = startWrk(scope, contender, { ...usualLoad(), tokens, seconds });
    await until(() => auth.calls() - before >= count, `${count} verifications`, seconds * 1000);
    await wrk.stop();
  });
  assert.equal(auth.calls() - before, count, `${contender.name} did not verify each token once`);
  return tokens;
}
