/** Runs `work` with a stand-in for tap's `t`, so that the servers of test/support end when it does. */
export async function withScope(work) {
  const teardowns = [];
  try {
    return await work({ teardown: (step) => teardowns.unshift(step) });
  } finally {
    for (const step of teardowns) await step();
  }
}
