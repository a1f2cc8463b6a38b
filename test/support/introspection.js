// An RFC 7662 server that a test scripts, for faults and for answers that no real server gives on demand.
import { text } from 'node:stream/consumers';
import { sendJson, startUpstream } from './http.js';

/**
 * `tokens` maps a token to its claims, or to a function `(request, response)` that answers by itself.
 * `calls` lists each introspection; `settings` is a block for `authServers`.
 */
export async function startIntrospection(t, tokens = {}, options = {}) {
  const calls = [];
  const answer = async (request, response) => {
    const form = Object.fromEntries(new URLSearchParams(await text(request).catch(() => '')));
    calls.push({ token: form.token, form, headers: request.headers });
    const known = Object.hasOwn(tokens, form.token) && tokens[form.token];
    if (typeof known === 'function') return known(request, response);
    sendJson(response, 200, known ? { active: true, ...known } : { active: false });
  };
  const server = await startUpstream(t, answer, options);
  const settings = {
    client: { id: 'gateway', secret: 'gateway-secret' },
    introspection: { url: `${server.url}/introspect` },
  };
  return { ...server, tokens, calls, settings };
}
