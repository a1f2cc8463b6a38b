// `revocation` (RFC 7009) and `logout`.
import type { FastifyInstance } from 'fastify';
import { bearerToken } from '../auth/bearer.js';
import { endToken, identify, identifyIfLive } from '../auth/ending.js';
import { notAnAccessToken } from '../auth/token-checks.js';
import { noToken } from '../policy/policy.js';
import { Refusal } from '../policy/refusal.js';
import { sendAnswer } from './auth-call.js';
import { serve } from './endpoint.js';
import { asCaller } from './lending.js';
import { readParameters, required } from './parameters.js';
import { endedHereOnly, logOutThere, revokeThere } from './tell-auth-server.js';

export async function signOutEndpoints(app: FastifyInstance): Promise<void> {
  serve(app, 'revocation', ['POST'], async ({ request, reply, server }) => {
    const parameters = await readParameters(request, reply);
    // First, because afterwards the auth server would no longer vouch for the token.
    const known = await identifyIfLive(server, required(parameters, 'token'));
    const outcome = await revokeThere(
      server,
      asCaller(parameters, request.headers.authorization, server.settings),
    ).catch((error) => {
      if (known && error instanceof Refusal) return error;
      throw error;
    });
    // RFC 7009 §2.1: where the server refuses this caller, the token stays.
    if (outcome && !(outcome instanceof Refusal)) return sendAnswer(reply, outcome);
    if (known) await endToken(server, known, 'revoked');
    return outcome ? endedHereOnly(outcome) : reply.send();
  });

  serve(app, 'logout', ['POST', 'DELETE'], async ({ request, reply, visit, server }) => {
    const token = bearerToken(request.raw.rawHeaders);
    if (token === undefined) throw noToken();
    const known = await identify(server, token);
    if (known.record?.kind === 'refresh') throw notAnAccessToken();
    visit.verified = known.verified;
    await endToken(server, known, 'signed_out');
    // The body can only add client credentials, so one that cannot be read is no reason to stop.
    const credentials = await readParameters(request, reply).catch(() => undefined);
    await logOutThere(server, known, credentials).catch(endedHereOnly);
    return reply.code(204).send();
  });
}
