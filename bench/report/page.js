// Keeps the figures of docs/performance.md current.
import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { cpus, release, totalmem } from 'node:os';
import { tool } from '../../scripts/tools.js';

const DOCS = new URL('../../docs/', import.meta.url);
const PAGE = new URL('performance.md', DOCS);

function version(name) {
  const { stdout, stderr } = spawnSync(tool(name), ['-v'], { encoding: 'utf8' });
  return /\d+\.\d+\.\d+/.exec(stdout + stderr)?.[0] ?? '(version unknown)';
}

/** The command, day, hardware and software that a section's figures come from. */
export function provenance(args) {
  const day = new Date().toISOString().slice(0, 10);
  const hardware = `${cpus().length} cores of ${cpus()[0].model.trim()}, ${Math.round(totalmem() / 2 ** 30)} GiB`;
  const software = [
    `Linux ${release().split('-')[0]}`,
    `Node ${process.versions.node}`,
    `nginx ${version('nginx')}`,
    `Redis ${version('redis-server')}`,
    `wrk ${version('wrk')}`,
  ];
  return `Measured with \`npm run bench -- ${args.join(' ')}\` on ${day}: ${hardware}; ${software.join(', ')}.`;
}

/** Replaces what stands between the scenario's markers. A scenario without markers gets a section at the end. */
export function writeSection({ name, title, markdown, chart }) {
  const [start, end] = [`<!-- bench:${name} -->`, `<!-- /bench:${name} -->`];
  let page = readFileSync(PAGE, 'utf8');
  if (!page.includes(start)) page += `\n## ${title}\n\n${start}\n${end}\n`;
  const [from, to] = [page.indexOf(start), page.indexOf(end)];
  if (to < from) throw new Error(`docs/performance.md has no ${end} after ${start}.`);

  const image = `performance-${name}.svg`;
  if (chart) writeFileSync(new URL(image, DOCS), chart.svg);
  const content = chart ? `![${chart.title}](${image})\n\n${markdown}` : markdown;
  writeFileSync(PAGE, `${page.slice(0, from)}${start}\n\n${content}\n\n${page.slice(to)}`);
  console.error(`Wrote the section "${title}" of docs/performance.md`);
}
