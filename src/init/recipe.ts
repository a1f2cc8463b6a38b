/** One line of an auth server's block. */
export interface Setting {
  key: string;
  /** YAML. Text from outside gets in through `quoted` alone. */
  value: string;
  comment: string;
}

/** What probing came to. */
export interface Recipe {
  /** What kind of server it is, and where. */
  server: string;
  found: string[];
  /** What cannot be told from outside, each with what to do about it. */
  unsure: string[];
  settings: Setting[];
  /** Set where a route is only safe if it requires an audience. */
  audience?: { example: string; why: string };
}

export const SECRET_VARIABLE = 'GATEWAY_SECRET';

export function clientSetting(comment: string, auth?: 'post'): Setting {
  const value = `{ id: gateway, secret: "\${${SECRET_VARIABLE}}"${auth ? `, auth: ${auth}` : ''} }`;
  return { key: 'client', value, comment };
}
