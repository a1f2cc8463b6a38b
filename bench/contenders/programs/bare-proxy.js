// The least that forwards a request in Node. A yardstick, not a proxy to deploy.
import { createServer } from 'node:http';
import { Pool } from 'undici';

const { port, upstream } = JSON.parse(process.argv[2]);
const pool = new Pool(upstream);

/** undici's older handler interface, which costs less: headers stay a raw list. */
class Relay {
  constructor(response) {
    this.response = response;
  }
  onConnect() {}
  onHeaders(status, rawHeaders, resume) {
    const headers = rawHeaders.map((bytes) => bytes.toString('latin1'));
    this.response.writeHead(status, headers);
    this.resume = resume;
    return true;
  }
  onData(chunk) {
    if (this.response.write(chunk)) return true;
    this.response.once('drain', this.resume);
    return false;
  }
  onComplete() {
    this.response.end();
  }
  onError(error) {
    this.response.destroy(error);
  }
}

createServer((request, response) => {
  const { method, url: path, rawHeaders: headers } = request;
  const body = method === 'GET' || method === 'HEAD' ? null : request;
  pool.dispatch({ method, path, headers, body }, new Relay(response));
}).listen(port, '127.0.0.1');
