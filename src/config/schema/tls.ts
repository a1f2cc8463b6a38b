import { createPrivateKey, X509Certificate } from 'node:crypto';
import { across, block, type Report, type Surroundings } from './parts.js';
import { certificateFile, privateKeyFile } from './values.js';

function checkKeyPair({ cert, key }: { cert?: string; key?: string }, report: Report): void {
  if (!cert !== !key) report([], 'needs both cert and key, or neither.', 'Add the missing one.');
  if (cert && key && !new X509Certificate(cert).checkPrivateKey(createPrivateKey(key))) {
    report(['key'], 'does not belong to the certificate.', 'Name the key that the certificate was made for.');
  }
}

export const serverTls = (surroundings: Surroundings) =>
  block({
    cert: certificateFile(surroundings).describe('The certificate chain, a PEM file.'),
    key: privateKeyFile(surroundings).describe('Its private key, a PEM file.'),
  }).superRefine(across(checkKeyPair));

export const clientTls = (surroundings: Surroundings) =>
  block({
    ca: certificateFile(surroundings).optional().describe("The CA to trust, a PEM file. Else Node's."),
    cert: certificateFile(surroundings).optional().describe("The gateway's client certificate, a PEM file."),
    key: privateKeyFile(surroundings).optional().describe('Its private key, a PEM file.'),
  }).superRefine(across(checkKeyPair));
