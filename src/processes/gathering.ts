// The primary's part in adding up the workers' figures: one worker asks, and all answer.
import type { Worker } from 'node:cluster';
import type { ToPrimary, ToWorker } from './messages.js';

/** A worker that is stuck or has just died is left out, rather than holding up the others' figures. */
const PATIENCE_MS = 2000;

export const send = (worker: Worker, message: ToWorker): void => void worker.send(message, () => {});

export function createGathering(workers: ReadonlySet<Worker>): (from: Worker, message: ToPrimary) => void {
  const open = new Map<number, (answer: unknown) => void>();
  let asked = 0;
  return (from, message) => {
    if (message.type === 'answer') open.get(message.id)?.(message.answer);
    if (message.type !== 'gather') return;
    const [id, expected] = [++asked, workers.size];
    const answers: unknown[] = [];
    const finish = (): void => {
      clearTimeout(timer);
      open.delete(id);
      send(from, { type: 'answers', id: message.id, answers });
    };
    const timer = setTimeout(finish, PATIENCE_MS).unref();
    open.set(id, (answer) => answers.push(answer) === expected && finish());
    for (const worker of workers) send(worker, { type: 'question', id, question: message.question });
  };
}
