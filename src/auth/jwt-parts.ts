import type { Claims } from '../policy/identity.js';
import { parseClaims } from './exact-json.js';

export interface JwtParts {
  header: Claims;
  payload: Claims;
  /** The text that the signature covers. */
  signed: string;
}

const decode = (part: string): Claims | undefined => parseClaims(Buffer.from(part, 'base64url').toString());

/** What a token says of itself if it is a JWT. Nothing here is verified. */
export function peekJwt(token: string): JwtParts | undefined {
  const [first = '', second = '', signature, more] = token.split('.', 4);
  const header = signature === undefined || more !== undefined ? undefined : decode(first);
  const payload = typeof header?.alg === 'string' ? decode(second) : undefined;
  return header && payload && { header, payload, signed: `${first}.${second}` };
}
