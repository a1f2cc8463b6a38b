// Asks the auth server for tokens, and records what it issues.
import type { AuthServer } from '../auth/auth-server.js';
import { type Opened, openAnswer } from '../auth/envelope.js';
import type { Issued } from '../auth/grants.js';
import { issuedIn, recordRefresh, recordSignIn, refuseEnded, refuseTrade } from '../auth/issuance.js';
import type { AuthServerSettings } from '../config/schema/index.js';
import { envelope } from '../config/schema/verifiers.js';
import { sharedFlight } from '../store/shared-flight.js';
import type { Answer } from '../upstreams/http-client.js';
import { postForm } from './auth-call.js';
import type { ClientRequest } from './lending.js';
import { required, TRADED } from './parameters.js';

/** Refreshes that were sent together arrive apart, and a quick auth server would have answered in between. */
const GATHER_MS = 200;

const USUAL_ENVELOPE = envelope.parse({});

/** A server may wrap its token answers and nothing else, so the usual envelope is looked for in any case. */
export const envelopeOf = (settings: AuthServerSettings) => settings.envelope ?? USUAL_ENVELOPE;

export function openTokenAnswer(answer: Answer, { settings }: AuthServer): Opened {
  const opened = openAnswer(answer, { envelope: envelopeOf(settings) });
  // A plain answer may have a `code` of its own among its extra fields.
  return opened.outer?.access_token ? { ...opened, verdict: undefined, content: opened.outer } : opened;
}

export function tokensIn(answer: Answer, server: AuthServer, kept?: string): Issued | undefined {
  return answer.status < 300 ? issuedIn(openTokenAnswer(answer, server).content, server, kept) : undefined;
}

async function refresh(
  server: AuthServer,
  request: ClientRequest,
  ask: () => Promise<Answer>,
  proofKey = '',
): Promise<Answer> {
  const token = required(request.parameters, 'refresh_token');
  await refuseEnded(server, token);
  const sorted = new URLSearchParams(request.parameters);
  sorted.sort();
  const sameness = JSON.stringify([server.name, request.authorization, String(sorted), proofKey]);
  const work = async () => {
    const answer = await ask();
    const issued = tokensIn(answer, server, token);
    if (issued) await recordRefresh(server, issued, token, request.client);
    return JSON.stringify({ ...answer, body: answer.body.toString('base64') });
  };
  const shared = await sharedFlight(server.shared.records, sameness, work, GATHER_MS);
  const answer = JSON.parse(shared);
  return { ...answer, body: Buffer.from(answer.body, 'base64') };
}

export async function requestTokens(
  server: AuthServer,
  request: ClientRequest,
  headers: Record<string, string> = {},
): Promise<Answer> {
  server.needStore();
  const startedAt = Date.now();
  const grantType = required(request.parameters, 'grant_type');
  const url = server.settings.token?.url ?? (await server.metadata.need('token_endpoint', 'token.url'));
  const ask = () => postForm(server, url, request, headers);
  // Some servers ignore case and spaces here, and a refresh must not pass for a sign-in.
  if (grantType.trim().toLowerCase() === 'refresh_token')
    return refresh(server, request, ask, headers.dpop?.split('.', 1)[0]);
  for (const token of TRADED.flatMap((name) => request.parameters.getAll(name))) await refuseTrade(server, token);
  const answer = await ask();
  const issued = tokensIn(answer, server);
  if (issued) await recordSignIn(server, issued, { grantType, client: request.client, startedAt });
  return answer;
}
