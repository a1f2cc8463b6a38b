import type { AuthServerSettings, ClientSettings } from '../config/schema/index.js';

/** What a call carries to prove its client. */
export interface ClientProof {
  authorization?: string;
  form?: Record<string, string>;
}

const formEncode = (text: string): string => new URLSearchParams({ v: text }).toString().slice('v='.length);

function isLegacySpring({ introspection, jwt }: AuthServerSettings): boolean {
  return introspection?.dialect === 'spring' || jwt?.tokenKeyUrl !== undefined;
}

export function proveClient(client: ClientSettings | undefined, server: AuthServerSettings): ClientProof {
  if (!client) return {};
  const { id, secret, auth = isLegacySpring(server) ? 'basic-raw' : 'basic' } = client;
  if (auth === 'none') return { form: { client_id: id } };
  if (auth === 'post') return { form: { client_id: id, client_secret: secret } };
  // RFC 6749 §2.3.1 form-encodes both first. Legacy Spring never decodes them.
  const pair = auth === 'basic-raw' ? `${id}:${secret}` : `${formEncode(id)}:${formEncode(secret)}`;
  return { authorization: `Basic ${Buffer.from(pair).toString('base64')}` };
}
