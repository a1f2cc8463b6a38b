import type { ClientSettings } from '../config/schema/index.js';

const formEncode = (text: string): string => new URLSearchParams({ v: text }).toString().slice('v='.length);

/** The `Authorization` value that proves the client. RFC 6749 §2.3.1 form-encodes id and secret first. */
export function basicAuthorization({ id, secret, auth }: ClientSettings): string {
  const pair = auth === 'basic-raw' ? `${id}:${secret}` : `${formEncode(id)}:${formEncode(secret)}`;
  return `Basic ${Buffer.from(pair).toString('base64')}`;
}
