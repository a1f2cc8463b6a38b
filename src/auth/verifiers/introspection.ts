// RFC 7662.
import { FORM } from '../backchannel.js';
import { basicAuthorization } from '../client-auth.js';
import { parseClaims } from '../exact-json.js';
import { inactiveToken } from '../token-checks.js';
import { tokenTypeCheck } from './token-type.js';
import type { Verifier, VerifierParts } from './verifier.js';

export function introspectionVerifier({
  settings,
  fingerprint,
  backchannel,
  metadata,
  store,
}: VerifierParts): Verifier {
  const { introspection, client } = settings;
  const headers = { 'content-type': FORM, authorization: client && basicAuthorization(client) };
  const checkTokenType = tokenTypeCheck(introspection.requireTokenType, store, `token-type:${fingerprint}`);
  return {
    remote: true,
    async verify(token) {
      const url = introspection.url ?? (await metadata.need('introspection_endpoint', 'introspection.url'));
      const body = String(new URLSearchParams({ token, token_type_hint: 'access_token' }));
      const { status, body: bytes } = await backchannel.send({ url, method: 'POST', headers, body, repeatable: true });
      const claims = parseClaims(bytes.toString());
      if (status === 401 || status === 403) {
        throw backchannel.unavailable(
          'auth_client',
          "The auth server refuses the gateway's client. Check its id and secret.",
        );
      }
      if (status !== 200 || typeof claims?.active !== 'boolean') {
        throw backchannel.unavailable(
          'auth_nonsense',
          `Introspection answered ${status} without \`active\`. Check its url.`,
        );
      }
      if (!claims.active) throw inactiveToken();
      await checkTokenType(claims);
      return claims;
    },
  };
}
