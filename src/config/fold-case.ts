const NOT_ASCII = /\P{ASCII}/u;

function foldCharacter(character: string): string {
  const upper = character.toUpperCase();
  return (upper.length === character.length ? upper : character).toLowerCase().slice(0, character.length);
}

/**
 * Text as a server that ignores case compares it, with its length kept. It goes through upper case,
 * as Java does, for which `ſ` is `s` and `ı` is `i`.
 */
export function foldCase(text: string): string {
  return NOT_ASCII.test(text) ? Array.from(text, foldCharacter).join('') : text.toLowerCase();
}
