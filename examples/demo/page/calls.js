// The calls that the page offers, a button each.
import settings from './settings.js';

const ownToken = (account) => account?.token;

export const CALLS = [
  { title: 'List my orders', path: '/api/orders', note: 'Needs the scope orders:read.', token: ownToken },
  { title: 'Browse the catalog', path: '/api/catalog', note: 'Works signed in or not.', token: ownToken },
  { title: 'Send a bad token', path: '/api/orders', note: 'The auth server never issued it.', token: () => 'made-up' },
  {
    title: 'Go beyond my scopes',
    path: '/api/orders/refunds',
    note: 'Needs the scope orders:admin.',
    token: ownToken,
  },
];

export async function send(call, account) {
  const token = call.token(account);
  const response = await fetch(settings.gateway + call.path, {
    headers: token ? { authorization: `Bearer ${token}` } : {},
  });
  return { response, body: await response.json() };
}
