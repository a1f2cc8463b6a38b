// The token endpoint, and `login`, which is its password grant in the shape that apps expect.

import type { FastifyInstance } from 'fastify';
import { asCaller, asClient, type ClientRequest } from '../auth/grants/lending.js';
import { requestTokens, tokenUrlOf } from '../auth/grants/token-grant.js';
import type { ClientSettings } from '../config/schema/index.js';
import { countRequest } from '../front/rate-limit.js';
import { Refusal } from '../policy/refusal.js';
import { callerHeaders, sendAnswer } from './auth-call.js';
import { type Call, serve } from './endpoint.js';
import { readParameters, required } from './parameters.js';
import { standardAnswer } from './standard-answer.js';

const NEEDED: ReadonlyMap<string, string[]> = new Map([
  ['authorization_code', ['code']],
  ['refresh_token', ['refresh_token']],
  ['password', ['username', 'password']],
]);

async function answerWithTokens({ reply, visit, server }: Call, request: ClientRequest) {
  const kind = visit.endpoint?.kind === 'login' ? 'login' : 'token';
  const limit = server.settings[kind]?.rateLimit;
  // Nobody is verified here, so the names that a caller gives count only where `by` asks for them.
  const named = {
    subject: request.parameters.get('username')?.trim().toLowerCase(),
    client: request.lent && limit?.by === 'subject' ? undefined : request.client,
  };
  if (limit) await countRequest(visit, `${kind} ${server.name}`, limit, limit.by && named);
  for (const name of NEEDED.get(required(request.parameters, 'grant_type')) ?? []) required(request.parameters, name);
  const answer = await requestTokens(server, request, { headers: callerHeaders(visit, await tokenUrlOf(server)) });
  if (server.settings.token?.response !== 'standard') return sendAnswer(reply, answer);
  return sendAnswer(reply, standardAnswer(answer, server, request.lent ? undefined : request.authorization));
}

export async function tokenEndpoints(app: FastifyInstance): Promise<void> {
  serve(app, 'token', ['POST', 'GET'], async (call) => {
    const { settings } = call.server;
    const parameters = await readParameters(call.request, call.reply);
    const request = asCaller(parameters, call.request.headers.authorization, settings);
    if (request.lent && !settings.token?.grants.includes(required(parameters, 'grant_type'))) {
      throw new Refusal('unauthorized_client', 'grant_not_lent', 'This grant needs client credentials of your own.');
    }
    return answerWithTokens(call, request);
  });

  serve(app, 'login', ['POST'], async (call) => {
    const { settings } = call.server;
    const parameters = await readParameters(call.request, call.reply);
    parameters.set('grant_type', 'password');
    return answerWithTokens(call, asClient(parameters, settings.token?.client as ClientSettings, settings));
  });
}
