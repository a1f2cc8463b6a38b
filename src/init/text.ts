// Keeps a server's text from becoming YAML, a `${…}` reference or a terminal's control sequence.

const MAX_SHOWN = 200;

const ascii = (text: string): string =>
  text.replace(/[^ -~]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);

/** For a comment or the terminal: one short line. */
export const shown = (text: string): string => ascii(text.length > MAX_SHOWN ? `${text.slice(0, MAX_SHOWN)}...` : text);

/** A YAML value that loads as exactly this text. */
export const quoted = (text: string): string => ascii(JSON.stringify(text.replaceAll('${', () => '$${')));
