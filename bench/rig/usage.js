// What /proc says of CPU and memory; see proc(5).
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';

const TICKS_PER_SECOND = 100; // USER_HZ

function status(pid, field) {
  return new RegExp(`^${field}:\\s*(\\S+)`, 'm').exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1];
}

export function allowedCores() {
  return status('self', 'Cpus_allowed_list')
    .split(',')
    .flatMap((range) => {
      const [first, last = first] = range.split('-').map(Number);
      return Array.from({ length: last - first + 1 }, (_, offset) => first + offset);
    });
}

function stat(pid) {
  let line;
  try {
    line = readFileSync(`/proc/${pid}/stat`, 'utf8');
  } catch {
    return undefined; // It ended after the folder was listed.
  }
  // The command's name may hold spaces, so count from the field after it, which is the third.
  const fields = line.slice(line.lastIndexOf(')') + 2).split(' ');
  const field = (number) => Number(fields[number - 3]);
  return { group: field(5), ticks: field(14) + field(15) + field(16) + field(17) };
}

/** User and system time so far of the process group that `leader` leads: all threads and workers, ended ones too. */
export function cpuSeconds(leader) {
  const members = readdirSync('/proc')
    .filter((name) => /^\d+$/.test(name))
    .map(stat)
    .filter((entry) => entry?.group === leader);
  return members.reduce((sum, { ticks }) => sum + ticks, 0) / TICKS_PER_SECOND;
}

/** One process's resident bytes before `work`, and the kernel's high-water mark during it, which misses no spike. */
export async function residentDuring(pid, work) {
  writeFileSync(`/proc/${pid}/clear_refs`, '5');
  const before = Number(status(pid, 'VmRSS')) * 1024;
  await work();
  return { before, peak: Number(status(pid, 'VmHWM')) * 1024 };
}
