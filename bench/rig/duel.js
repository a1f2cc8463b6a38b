import { ratioTable, resultTable } from '../report/tables.js';
import { compare } from './compare.js';

/** Compares two contenders, and resolves with the tables that hold the first to `target` times the second. */
export async function duel(contenders, { load, timing, target }) {
  const [result, against] = await compare(contenders, load, timing);
  return [resultTable([result, against]), ratioTable(result, [{ against, target }])];
}
