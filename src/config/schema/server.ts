import { createPrivateKey, X509Certificate } from 'node:crypto';
import { across, block, choice, list, type Report, type Surroundings } from './parts.js';
import { baseUrl, certificateFile, flag, listenHost, matching, network, port, privateKeyFile, size } from './values.js';

export function checkKeyPair({ cert, key }: { cert?: string; key?: string }, report: Report): void {
  if (!cert !== !key) report([], 'needs both cert and key, or neither.', 'Add the missing one.');
  if (cert && key && !new X509Certificate(cert).checkPrivateKey(createPrivateKey(key))) {
    report(['key'], 'does not belong to the certificate.', 'Name the key that the certificate was made for.');
  }
}

export const server = (surroundings: Surroundings) =>
  block({
    host: listenHost.prefault('0.0.0.0').describe('The address to listen on.'),
    port: port.prefault('8080').describe('The port to listen on; 0 takes a free one.'),
    publicUrl: baseUrl.optional().describe('The address that clients use. Else it is taken from each request.'),
    trustProxies: list(network).prefault([]).describe('CIDR ranges whose X-Forwarded-* headers are believed.'),
    tls: block({
      cert: certificateFile(surroundings).describe('The certificate chain, a PEM file.'),
      key: privateKeyFile(surroundings).describe('Its private key, a PEM file.'),
    })
      .superRefine(across(checkKeyPair))
      .optional()
      .describe('Serve HTTPS.'),
    maxBodySize: size.prefault('1GiB').describe('The largest request body; a route may set its own.'),
  });

export const admin = block({
  token: matching('a token without spaces', '"${ADMIN_TOKEN}"', /^[!-~]*$/)
    .optional()
    .describe('The bearer token for /revocations, which is off without one.'),
  host: listenHost.prefault('127.0.0.1').describe('The address to listen on.'),
  port: port.prefault('9090').describe('The port to listen on; 0 takes a free one.'),
});

export const log = block({
  level: choice('info', 'trace', 'debug', 'warn', 'error', 'fatal', 'silent')
    .prefault('info')
    .describe('The least important level that is written.'),
  access: flag.prefault('true').describe('Write one line per request.'),
});
