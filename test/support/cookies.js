import { call } from './http.js';

export const SESSION_SECRET = 'a session secret of thirty-two bytes';

/** The `Cookie` header that a browser would send after this answer. */
export const cookiesOf = ({ headers }) =>
  (headers['set-cookie'] ?? [])
    .map((line) => line.split(';')[0])
    .filter((pair) => !pair.endsWith('='))
    .join('; ');

/** Begins a sign-in against the Spring model, which approves at once: the `callback` URL and the `cookie` for it. */
export async function beginSession(url, query = '') {
  const begun = await call(`${url}/session/login${query}`);
  return { begun, cookie: cookiesOf(begun), callback: (await call(begun.headers.location)).headers.location };
}

export async function startSession(url, query) {
  const { callback, cookie } = await beginSession(url, query);
  const answer = await call(callback, { headers: { cookie } });
  return { answer, cookie: cookiesOf(answer) };
}
