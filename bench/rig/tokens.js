// Tokens by the million, which nobody has to list: a series and a ten-digit number, 43 characters in all.
import { randomBytes } from 'node:crypto';

const MARK = randomBytes(12).toString('hex');

export const newToken = () => randomBytes(32).toString('base64url');

/** The start of tokens that no gateway has seen. wrk.lua appends the number. */
export const newSeries = () => `${MARK}${randomBytes(4).toString('hex')}-`;

/** Undefined for a token of no series. */
export const numberOf = (token) => (token.startsWith(MARK) ? token.slice(-10) : undefined);
