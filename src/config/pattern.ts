// Ant-style path patterns: their syntax, and how two of them relate. routing/pattern-match.ts matches paths.
import { BadValue } from './schema/parts.js';

/** `*`, or `**` among segments: any run, an empty one too. */
export const ANY_RUN = 0;
/** `?`: any one character. */
export const ANY_ONE = 1;
export type Piece = string | typeof ANY_RUN | typeof ANY_ONE;

export interface SegmentPattern {
  /** Characters and wildcards. A `{name}` stands here as `?*`. */
  readonly pieces: readonly Piece[];
  /** The name that is bound, and how many characters stand before and after it. */
  readonly capture?: { name: string; before: number; after: number };
}

export interface Pattern {
  readonly source: string;
  readonly segments: readonly (SegmentPattern | typeof ANY_RUN)[];
}

export const PLACEHOLDER = /\{(\w+)\}/g;

function piecesOf(text: string): Piece[] {
  if (/[{}]/.test(text))
    throw new BadValue(
      'holds braces that are no {name}.',
      'A name is letters, digits and _; there are no regular expressions.',
    );
  return text.split(/([*?])/).flatMap((part): Piece[] => {
    if (part === '*' || part === '?') return [part === '*' ? ANY_RUN : ANY_ONE];
    try {
      return Array.from(decodeURIComponent(part));
    } catch {
      throw new BadValue('holds a broken % escape.', 'Write %25 for a percent sign.');
    }
  });
}

function parseSegment(text: string): SegmentPattern | typeof ANY_RUN {
  if (text === '**') return ANY_RUN;
  if (text.includes('**'))
    throw new BadValue('has a ** that is not a whole segment.', 'Write /**/ for any depth, * within a segment.');
  const [start = '', name, end = '', ...more] = text.split(PLACEHOLDER);
  if (name === undefined) return { pieces: piecesOf(start) };
  if (more.length > 0 || text.includes('*')) {
    throw new BadValue(
      'has a {name} beside another or beside a *, so its value would be a guess.',
      'Keep one in each segment.',
    );
  }
  const [before, after] = [piecesOf(start), piecesOf(end)];
  return {
    pieces: [...before, ANY_ONE, ANY_RUN, ...after],
    capture: { name, before: before.length, after: after.length },
  };
}

export function boundNames({ segments }: Pattern): string[] {
  return segments.flatMap((segment) => (segment !== ANY_RUN && segment.capture ? [segment.capture.name] : []));
}

export function parsePattern(source: string): Pattern | undefined {
  if (!source.startsWith('/')) return undefined;
  if (/[#;\\\p{Cc}]|%2f|%3b|\/\/|\/\.\.?(\/|$)/iu.test(source)) {
    throw new BadValue(
      'must be a plain path with wildcards.',
      'Remove #, ;, \\, %2F, doubled slashes and dot segments.',
    );
  }
  const pattern = { source, segments: source.slice(1).split('/').map(parseSegment) };
  const names = boundNames(pattern);
  if (new Set(names).size < names.length) throw new BadValue('binds one {name} twice.', 'Give each its own name.');
  return pattern;
}

/** Whether `outer` can take up all of `inner`, item by item, with each of its runs taking any number. */
function takesUp<T>(
  outer: readonly (T | typeof ANY_RUN)[],
  inner: readonly (T | typeof ANY_RUN)[],
  takes: (a: T, b: T) => boolean,
): boolean {
  let reached = [true, ...inner.map(() => false)];
  for (const item of outer) {
    const first = reached.indexOf(true);
    if (first === -1) return false;
    reached = reached.map((_was, end, before) => {
      if (item === ANY_RUN) return end >= first;
      const other = inner[end - 1];
      return other !== undefined && other !== ANY_RUN && before[end - 1] === true && takes(item, other);
    });
  }
  return reached.at(-1) === true;
}

function segmentCovers(outer: SegmentPattern, inner: SegmentPattern): boolean {
  return takesUp<string | typeof ANY_ONE>(outer.pieces, inner.pieces, (a, b) => a === ANY_ONE || a === b);
}

/** True only where every path that `inner` matches is matched by `outer`. It may miss an exotic case. */
export function covers(outer: Pattern, inner: Pattern): boolean {
  return takesUp<SegmentPattern>(outer.segments, inner.segments, segmentCovers);
}

/** The pattern of all paths under a route's prefix. */
export function patternUnder(prefix: string): Pattern {
  const literals = prefix
    .split('/')
    .slice(1)
    .map((text) => ({ pieces: Array.from(text) }));
  return { source: `${prefix}/**`, segments: [...literals, ANY_RUN] };
}

export function canMatchUnder({ segments }: Pattern, prefix: string): boolean {
  for (const [index, literal] of patternUnder(prefix).segments.entries()) {
    const segment = segments[index];
    if (literal === ANY_RUN || segment === ANY_RUN) return true;
    if (segment === undefined || !segmentCovers(segment, literal)) return false;
  }
  return true;
}
