// Preloaded into a gateway: a listener fails to take a certificate that is marked, though the file loads.
import { Server } from 'node:tls';

const { setSecureContext } = Server.prototype;
Server.prototype.setSecureContext = function (options) {
  if (String(options.cert).includes('refuse this')) throw new Error('marked');
  return setSecureContext.call(this, options);
};
