import { runRound } from './wrk.js';

function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return (sorted[Math.floor(middle)] + sorted[Math.ceil(middle)]) / 2;
}

function summarize(name, rounds) {
  const medians = Object.keys(rounds[0]).map((figure) => [figure, median(rounds.map((round) => round[figure]))]);
  const result = { name, rounds, ...Object.fromEntries(medians) };
  return { ...result, perCpuSecond: 1e6 / result.cpuMicros };
}

/**
 * Warms the contenders up, loads them in turn, and resolves with each one's medians and `rounds`, in the order given.
 * `load` is `{ connections, path, headers }`; a contender's own `load` overrides parts of it.
 */
export async function compare(contenders, load, timing) {
  const run = (contender, seconds) => runRound(contender, { ...load, ...contender.load, seconds });
  console.error('Warming up');
  for (const contender of contenders) await run(contender, timing.warmup);

  const rounds = new Map(contenders.map((contender) => [contender, []]));
  for (let round = 1; round <= timing.rounds; round++) {
    console.error(`Round ${round} of ${timing.rounds}`);
    // Back and forth, so that a machine which drifts favours nobody.
    for (const contender of round % 2 ? contenders : contenders.toReversed()) {
      rounds.get(contender).push(await run(contender, timing.seconds));
    }
  }
  return contenders.map((contender) => summarize(contender.name, rounds.get(contender)));
}
