import type { AuthServerSettings } from '../config/schema/index.js';
import type { Log } from '../observe/log.js';
import { digest } from '../store/seal.js';
import type { Store } from '../store/store.js';
import { type Backchannel, createBackchannel } from './backchannel.js';
import { type Lookup, TokenCache } from './cache.js';
import { createMetadata, type Metadata } from './metadata.js';
import { introspectionVerifier } from './verifiers/introspection.js';
import { jwtVerifier } from './verifiers/jwt.js';
import { userInfoVerifier } from './verifiers/user-info.js';
import type { Verifier, VerifierParts } from './verifiers/verifier.js';

export interface AuthServer {
  readonly name: string;
  readonly settings: AuthServerSettings;
  readonly backchannel: Backchannel;
  readonly metadata: Metadata;
  /** Throws a refusal unless the token is a live access token of this server. */
  verify(token: string): Lookup | Promise<Lookup>;
  close(): void;
}

export interface AuthServerPlan {
  name: string;
  settings: AuthServerSettings;
  audiences: readonly string[];
}

/** Changes with whatever could change a verdict, so that an entry in the store serves no other server. */
function fingerprintOf(
  name: string,
  { issuer, client, introspection, userInfo, envelope }: AuthServerSettings,
): string {
  const deciding = [name, issuer, client?.id, { ...introspection, timeout: 0 }, userInfo, envelope];
  return digest(JSON.stringify(deciding)).slice(0, 16);
}

function verifierFor(parts: VerifierParts): Verifier {
  if (parts.settings.jwt) return jwtVerifier(parts);
  return parts.settings.userInfo ? userInfoVerifier(parts) : introspectionVerifier(parts);
}

export function createAuthServer({ name, settings, audiences }: AuthServerPlan, store: Store, log: Log): AuthServer {
  const backchannel = createBackchannel(name, settings, log);
  const metadata = createMetadata(settings.issuer, backchannel);
  const parts = { settings, audiences, fingerprint: fingerprintOf(name, settings), backchannel, metadata, store };
  const cache = new TokenCache(verifierFor(parts), parts);
  return { name, settings, backchannel, metadata, verify: (token) => cache.lookUp(token), close: backchannel.close };
}
