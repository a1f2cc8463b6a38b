import { type Claims, isClaims } from '../policy/identity.js';

const MANY_DIGITS = /[:,[]\s*-?[\d.]{16}/;
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.e+-]*/gi;

const quoteIfInexact = (token: string): string =>
  token[0] === '"' || token.length < 16 || Number.isSafeInteger(Number(token.includes('.') ? 'NaN' : token))
    ? token
    : `"${token}"`;

/**
 * A JSON object, or undefined for anything else. A number too long for a double becomes a string of its
 * digits: `JSON.parse` would round a 64-bit id to another user's.
 */
export function parseClaims(text: string): Claims | undefined {
  try {
    const value: unknown = JSON.parse(text);
    if (!isClaims(value)) return undefined;
    return MANY_DIGITS.test(text) ? JSON.parse(text.replace(STRING_OR_NUMBER, quoteIfInexact)) : value;
  } catch {
    return undefined;
  }
}
