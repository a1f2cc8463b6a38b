// Finds the token that a request brings.
import { Refusal } from '../policy/refusal.js';

const MAX_TOKEN_LENGTH = 32 * 1024;
// Wider than RFC 6750's b64token, as real tokens hold `:` and `|` too.
const TOKEN = /^[!-~]+$/;
const BEARER = /^bearer(?:[ \t]+|$)/i;

export const isWellFormed = (token: string): boolean => TOKEN.test(token);

export function checkedToken(token: string): string {
  if (token.length > MAX_TOKEN_LENGTH) {
    throw new Refusal('too_large', 'token_too_large', 'The token is longer than 32 KiB.', { status: 431 });
  }
  if (!isWellFormed(token)) throw new Refusal('invalid_token', 'malformed_token', 'The token is empty or malformed.');
  return token;
}

export function twoTokens(): Refusal {
  return new Refusal('invalid_request', 'two_tokens', 'The request brings two different tokens.');
}

/** The bearer token of a request. It reads the raw headers, because Node drops a second `Authorization`. */
export function bearerToken(rawHeaders: readonly string[]): string | undefined {
  let found: string | undefined;
  for (let index = 0; index < rawHeaders.length; index += 2) {
    const name = rawHeaders[index] as string;
    if (name.length !== 'authorization'.length || name.toLowerCase() !== 'authorization') continue;
    const value = rawHeaders[index + 1] as string;
    const scheme = BEARER.exec(value);
    if (!scheme) continue;
    const token = checkedToken(value.slice(scheme[0].length));
    if (found !== undefined && found !== token) throw twoTokens();
    found = token;
  }
  return found;
}
