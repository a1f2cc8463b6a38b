// A browser that brings the session cookie, or lacks it.
import type { AuthServer } from '../auth/auth-server.js';
import type { Resolved, Sessions } from '../auth/sessions/sessions.js';
import { Refusal } from '../policy/refusal.js';
import { originOf, publicUrlOf } from './caller.js';
import { cookieLine, sessionCookie } from './cookies.js';
import type { Visit } from './visit.js';

const SAFE_METHODS = new Set(['GET', 'HEAD', 'OPTIONS']);

export const sessionsOf = ({ site }: Visit, { name }: AuthServer) => site.sessions.get(name) as Sessions;

/** A browser sends the cookie whoever asks, so a write or a WebSocket has to come from a page of ours. */
export function refuseCrossSite({ method, isWebSocket, head, cors, publicAddress }: Visit): void {
  if (SAFE_METHODS.has(method) && !isWebSocket) return;
  const { origin: told, referer, 'sec-fetch-site': site = 'none' } = head.headers;
  const origin = told ?? (referer && (URL.parse(referer)?.origin ?? 'null'));
  const isOurs = site === 'same-origin' || (origin ? origin === originOf(publicAddress) : site === 'none');
  if (isOurs || (origin && cors?.settings.credentials && cors.allows(origin))) return;
  throw new Refusal('access_denied', 'cross_site', 'A page on another origin may not do this with the session.');
}

function isNavigation({ method, isWebSocket, head: { headers } }: Visit): boolean {
  if (method !== 'GET' || isWebSocket) return false;
  // Browsers send no Fetch Metadata over plain HTTP.
  return (
    headers['sec-fetch-mode'] === 'navigate' || (!headers['sec-fetch-site'] && /text\/html/.test(headers.accept ?? ''))
  );
}

/** Sends a page navigation to sign-in and back. For an API call there is no such refusal. */
export function toSignIn(visit: Visit, { settings }: AuthServer): Refusal | undefined {
  if (!isNavigation(visit)) return undefined;
  const returnTo = visit.publicAddress.prefix + visit.path + visit.query;
  const location = `${publicUrlOf(visit.publicAddress, encodeURI(`${settings.session?.path}/login`))}?${new URLSearchParams({ returnTo })}`;
  return new Refusal('unauthorized', 'sign_in', 'Sign in first.', { status: 302, headers: { location } });
}

/** The refusal for a session that is over also removes its cookie. */
export async function resolveSession(visit: Visit, server: AuthServer, id: string): Promise<Resolved> {
  refuseCrossSite(visit);
  try {
    return await sessionsOf(visit, server).resolve(id);
  } catch (error) {
    if (!(error instanceof Refusal) || error.code !== 'invalid_token') throw error;
    const { code, reason, message, details } = (visit.match && toSignIn(visit, server)) || error;
    const headers = { ...details.headers, 'set-cookie': cookieLine(sessionCookie(server.name), visit) };
    throw new Refusal(code, reason, message, { ...details, headers });
  }
}
