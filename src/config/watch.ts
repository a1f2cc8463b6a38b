// Polls, because file events miss a ConfigMap's symlink swap and much of what happens on mounted volumes.
import { statSync } from 'node:fs';

const POLL_MS = 100;
/** A file that is cut off in the middle of a write can be valid, and looser than the whole. */
const SETTLE_MS = 1000;

/** Changes whenever the path's content may have. A pipe has no content to come back to. */
export function versionOf(path: string): string {
  try {
    const stats = statSync(path, { bigint: true });
    return stats.isFile() ? `${stats.dev} ${stats.ino} ${stats.size} ${stats.mtimeNs} ${stats.ctimeNs}` : 'no file';
  } catch {
    return 'no file';
  }
}

/** Calls `onSettled` with each new version that has stayed as it is for a second. Returns the way to stop. */
export function watchFile(path: string, since: string, onSettled: (version: string) => void): () => void {
  let seen = since;
  let quietPolls = Infinity;
  const timer = setInterval(() => {
    const version = versionOf(path);
    quietPolls = version === seen ? quietPolls + 1 : 0;
    seen = version;
    if (quietPolls === SETTLE_MS / POLL_MS) onSettled(version);
  }, POLL_MS).unref();
  return () => clearInterval(timer);
}
