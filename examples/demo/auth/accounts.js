// Who and what the demo's auth server knows. None of these secrets protects anything.

export const USER = { username: 'alice', password: 'wonderland' };

/** Introspects tokens. */
export const GATEWAY_CLIENT = { id: 'gateway', secret: 'gateway-secret' };
/** The page: a public client, with PKCE. */
export const WEB_CLIENT = { id: 'web' };
/** The gateway's cookie sessions. */
export const APP_CLIENT = { id: 'app', secret: 'app-secret' };
/** The Swagger UI: a public client, with PKCE. */
export const DOCS_CLIENT = { id: 'docs' };
/** Scripts and curl: may use every grant. */
export const CLI_CLIENT = { id: 'cli', secret: 'cli-secret' };

/** Each scope, as the consent page words it. */
export const SCOPES = {
  openid: 'Know who you are',
  offline_access: 'Stay signed in',
  'orders:read': 'See your orders',
  'orders:write': 'Place orders',
  'orders:admin': 'Manage refunds',
};

/** With `anyUser`, every name is an account, and all have the demo user's password. */
export function createAccounts({ anyUser }) {
  const exists = (username) => (anyUser ? Boolean(username) : username === USER.username);
  return {
    exists,
    accepts: (username, password) => exists(username) && password === USER.password,
    claims: (username) => ({ username, authorities: ['ROLE_USER'], tenant_id: 'acme' }),
  };
}
