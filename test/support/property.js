import fc from 'fast-check';

/** Checks a property with a fixed seed. FUZZ_SECONDS tries new seeds for that long; a failure prints its seed. */
export async function holds(t, property, numRuns = 500) {
  const seconds = Number(process.env.FUZZ_SECONDS ?? 0);
  const options = seconds ? { numRuns: 1e9, interruptAfterTimeLimit: seconds * 1000 } : { numRuns, seed: 7662 };
  const outcome = await fc.check(property, options);
  t.notOk(outcome.failed, outcome.failed ? fc.defaultReportMessage(outcome) : `holds for ${outcome.numRuns} cases`);
}

export const joined = (pieces, options) => fc.array(fc.constantFrom(...pieces), options).map((items) => items.join(''));
