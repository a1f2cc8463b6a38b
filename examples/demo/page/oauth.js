// The authorization-code grant with PKCE (RFC 7636), as a public client.
import settings from './settings.js';

const SCOPE = 'openid orders:read';
const PENDING = 'pending-sign-in';

function base64url(bytes) {
  return btoa(String.fromCharCode(...new Uint8Array(bytes)))
    .replaceAll('+', '-')
    .replaceAll('/', '_')
    .replaceAll('=', '');
}

const random = () => base64url(crypto.getRandomValues(new Uint8Array(32)));

/** Unverified, which will do for showing a name: the token came straight from the token endpoint. */
const claimsOf = (jwt) => JSON.parse(atob(jwt.split('.')[1].replaceAll('-', '+').replaceAll('_', '/')));

/** Leaves for the auth server. */
export async function beginSignIn() {
  const pending = { state: random(), verifier: random() };
  sessionStorage.setItem(PENDING, JSON.stringify(pending));
  const query = new URLSearchParams({
    response_type: 'code',
    client_id: settings.clientId,
    redirect_uri: settings.redirectUri,
    scope: SCOPE,
    state: pending.state,
    code_challenge: base64url(await crypto.subtle.digest('SHA-256', new TextEncoder().encode(pending.verifier))),
    code_challenge_method: 'S256',
  });
  location.assign(`${settings.authorizeUrl}?${query}`);
}

/** Back from the auth server, trades the code for tokens at the gateway. On any other visit, gives nothing. */
export async function finishSignIn() {
  const query = new URLSearchParams(location.search);
  if (!query.has('state')) return undefined;
  const pending = JSON.parse(sessionStorage.getItem(PENDING));
  sessionStorage.removeItem(PENDING);
  history.replaceState(null, '', location.pathname);
  if (query.get('state') !== pending?.state) throw new Error('That sign-in was not started here. Please try again.');
  if (query.has('error')) throw new Error(query.get('error_description') ?? query.get('error'));

  const response = await fetch(`${settings.gateway}/oauth/token`, {
    method: 'POST',
    body: new URLSearchParams({
      grant_type: 'authorization_code',
      client_id: settings.clientId,
      redirect_uri: settings.redirectUri,
      code: query.get('code'),
      code_verifier: pending.verifier,
    }),
  });
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.error_description ?? answer.error);
  const { access_token: token, id_token: idToken, scope, expires_in: expiresIn } = answer;
  return { token, scope, expiresIn, username: claimsOf(idToken).sub };
}

export async function signOut({ token }) {
  const response = await fetch(`${settings.gateway}/logout`, {
    method: 'POST',
    headers: { authorization: `Bearer ${token}` },
  });
  if (!response.ok) throw new Error((await response.json()).error_description);
}
