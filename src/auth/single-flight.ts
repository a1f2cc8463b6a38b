/** Lets callers with one key share one piece of work while it runs. Nothing is kept once it has ended. */
export function singleFlight<T>(): (key: string, work: () => Promise<T>) => Promise<T> {
  const running = new Map<string, Promise<T>>();
  return (key, work) => {
    let flight = running.get(key);
    if (!flight) {
      flight = work().finally(() => running.delete(key));
      running.set(key, flight);
    }
    return flight;
  };
}
