import { across, block, choice, type Surroundings, value } from './parts.js';
import {
  anyText,
  baseUrl,
  certificateFile,
  duration,
  endpointUrl,
  integer,
  parseFlag,
  publicPath,
  text,
  timeout,
} from './values.js';

const client = block({
  id: text.describe('The client id.'),
  secret: anyText.prefault('').describe('The client secret, exactly as typed.'),
  auth: choice('basic', 'basic-raw').optional().describe('How the credentials are sent. Default: basic.'),
});

const introspection = block({
  url: endpointUrl.optional().describe("The introspection endpoint. Else the issuer's."),
  timeout: timeout.prefault('3s').describe('How long to wait for the auth server.'),
  requireTokenType: value('auto, true or false', 'auto', (text) => (text === 'auto' ? text : parseFlag(text)))
    .prefault('auto')
    .describe('Refuse an answer without token_type. auto: once this server has been seen to send it.'),
});

const cache = block({
  ttl: duration.prefault('60s').describe('How long a good token is trusted without asking again.'),
  negativeTtl: duration.prefault('5s').describe('How long a bad token is refused without asking again.'),
  maxEntries: integer(1, 10_000_000).prefault('100000').describe('How many tokens each process remembers.'),
});

const token = block({
  path: publicPath.optional().describe('Where the gateway offers the token endpoint.'),
  url: endpointUrl.optional().describe("The auth server's token endpoint. Else the issuer's."),
});

export const authServer = (surroundings: Surroundings) =>
  block({
    issuer: baseUrl.optional().describe('Its metadata fills each url that is left out.'),
    client: client.optional().describe("The gateway's own client at this server."),
    introspection: introspection.prefault({}).describe('Verify tokens by asking the server (RFC 7662).'),
    cache: cache.prefault({}).describe('How long answers are kept.'),
    tls: block({ ca: certificateFile(surroundings).describe('The CA to trust, a PEM file.') })
      .optional()
      .describe('For a server with a private CA.'),
    token: token.optional().describe('The token endpoint.'),
  }).superRefine(
    across((server, report) => {
      if (server.issuer) return;
      const mend = "Add it, or set the auth server's issuer.";
      if (!server.introspection.url) report(['introspection', 'url'], 'is missing.', mend);
      if (server.token && !server.token.url) report(['token', 'url'], 'is missing.', mend);
    }),
  );
