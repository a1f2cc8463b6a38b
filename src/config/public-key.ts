import { createPublicKey, type KeyObject } from 'node:crypto';

const PEM = /-----BEGIN ([A-Z ]+)-----(.+?)-----END \1-----/s;
const MIN_RSA_BITS = 2048;

export const looksLikeKey = (text: string): boolean => /^\s*(-----BEGIN|ssh-rsa )/.test(text);

/** RFC 4253 §6.6: the name, the exponent and the modulus, each behind its length. */
function sshKey(encoded: string): KeyObject {
  let rest = Buffer.from(encoded, 'base64');
  const [, e, n] = [0, 1, 2].map(() => {
    const end = 4 + rest.readUInt32BE(0);
    const field = rest.subarray(rest[4] === 0 ? 5 : 4, end);
    rest = rest.subarray(end);
    return field.toString('base64url');
  });
  return createPublicKey({ format: 'jwk', key: { kty: 'RSA', e, n } });
}

function pemKey(text: string): KeyObject {
  const [, label = '', body = ''] = PEM.exec(text) ?? [];
  if (label.includes('PRIVATE')) throw new TypeError('A private key');
  // Spring writes the base64 on one line, and YAML may have folded it.
  const lines = body.replace(/\s/g, '').replace(/.{1,64}/g, '$&\n');
  return createPublicKey(`-----BEGIN ${label}-----\n${lines}-----END ${label}-----\n`);
}

/** A key from SPKI or PKCS#1 PEM, a certificate or an `ssh-rsa` line. Throws for all else, and for weak RSA. */
export function parsePublicKey(text: string): KeyObject {
  const [, ssh] = /^\s*ssh-rsa\s+(\S+)/.exec(text) ?? [];
  const key = ssh ? sshKey(ssh) : pemKey(text);
  if ((key.asymmetricKeyDetails?.modulusLength ?? MIN_RSA_BITS) < MIN_RSA_BITS) throw new TypeError('A weak key');
  return key;
}

const HMAC = ['HS256', 'HS384', 'HS512'] as const;
const RSA = ['RS256', 'RS384', 'RS512', 'PS256', 'PS384', 'PS512'] as const;
const EDWARDS = ['EdDSA', 'Ed25519'] as const;
const BY_CURVE: Record<string, string> = { prime256v1: 'ES256', secp384r1: 'ES384', secp521r1: 'ES512' };
export const ALGORITHMS = [...RSA, 'ES256', 'ES384', 'ES512', ...EDWARDS, ...HMAC] as const;

/** The JWS algorithms that a key is for, the usual one first. */
export function algorithmsFor(key: KeyObject): readonly string[] {
  if (key.type === 'secret') return HMAC;
  if (key.asymmetricKeyType === 'rsa') return RSA;
  if (key.asymmetricKeyType === 'ed25519') return EDWARDS;
  const algorithm = BY_CURVE[key.asymmetricKeyDetails?.namedCurve ?? ''];
  return algorithm ? [algorithm] : [];
}
