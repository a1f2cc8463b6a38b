import { digest } from '../store/seal.js';
import { peekJwt } from './jwt-parts.js';

/** What a revocation names a token by. For a JWT that is its signed part, as one signature has many spellings. */
export function tokenId(token: string): string {
  const trimmed = token.trim();
  const [header, payload] = trimmed.split('.', 2);
  return digest((payload !== undefined && peekJwt(`${header}.${payload}.`)?.signed) || trimmed);
}
