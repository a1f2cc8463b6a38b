// Clients and servers that leave bytes as they are.
import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import { buffer } from 'node:stream/consumers';

/** Sends a request, its path exactly as written, and resolves with the response once the head is in. */
export function open(url, { method = 'GET', token, headers = {}, body, form, json, ...options } = {}) {
  const [, origin, path] = /^(https?:\/\/[^/]+)(.*)$/s.exec(url);
  const content = form ? String(new URLSearchParams(form)) : json ? JSON.stringify(json) : body;
  const request = (origin.startsWith('https') ? https : http).request(origin, {
    agent: false,
    method: (form || json) && method === 'GET' ? 'POST' : method,
    path: path || '/',
    maxHeaderSize: 128 * 1024,
    headers: {
      ...(token && { authorization: `Bearer ${token}` }),
      ...(form && { 'content-type': 'application/x-www-form-urlencoded' }),
      ...(json && { 'content-type': 'application/json' }),
      ...(content !== undefined && !content.pipe && { 'content-length': Buffer.byteLength(content) }),
      ...headers,
    },
    ...options,
  });
  if (content?.pipe) content.pipe(request);
  else request.end(content === undefined ? undefined : Buffer.from(content));
  return new Promise((resolve, reject) => request.on('response', resolve).on('error', reject));
}

/** As `open`, with the whole answer: `{ status, headers, rawHeaders, body, text, json }`. */
export async function call(url, options) {
  const response = await open(url, options);
  const body = await buffer(response);
  const { statusCode: status, statusMessage, headers, rawHeaders } = response;
  const text = body.toString();
  const isJson = /json/.test(headers['content-type']) && !headers['content-encoding'] && text !== '';
  return { status, statusMessage, headers, rawHeaders, body, text, json: isJson ? JSON.parse(text) : undefined };
}

/** A bare connection: write to `socket`, read `received` (Latin-1), await `closed`. */
export function connect(url) {
  const socket = net.connect(new URL(url).port, new URL(url).hostname);
  const connection = { socket, received: '', closed: new Promise((resolve) => socket.on('close', resolve)) };
  socket.on('error', () => {});
  socket.on('data', (chunk) => {
    connection.received += chunk.toString('latin1');
  });
  return connection;
}

/** Writes `text` as Latin-1 and resolves with all that came back before the server closed. */
export async function raw(url, text) {
  const connection = connect(url);
  connection.socket.write(text, 'latin1');
  await connection.closed;
  return connection.received;
}

/** Puts any net, HTTP or HTTPS server on loopback until the test ends. */
export async function listen(t, server, port = 0) {
  const sockets = new Set();
  server.on('connection', (socket) => {
    sockets.add(socket);
    socket.on('error', () => {}).on('close', () => sockets.delete(socket));
  });
  await once(server.listen(port, '127.0.0.1'), 'listening');
  const stop = () => {
    for (const socket of sockets) socket.destroy();
    return new Promise((resolve) => server.close(() => resolve()));
  };
  t.teardown(stop);
  const bound = server.address().port;
  const url = `${server instanceof https.Server ? 'https' : 'http'}://127.0.0.1:${bound}`;
  return { server, sockets, stop, port: bound, url };
}

export function sendJson(response, status, value) {
  response.writeHead(status, { 'content-type': 'application/json' });
  response.end(typeof value === 'string' ? value : JSON.stringify(value));
}

async function echo(request, response) {
  const body = await buffer(request).catch(() => '');
  const { method, url, headers, rawHeaders } = request;
  sendJson(response, 200, { method, url, headers, rawHeaders, body: body.toString() });
}

/** An upstream that records its `requests` and, unless given a handler, answers with what it got. */
export async function startUpstream(t, handler = echo, { tls, port } = {}) {
  const requests = [];
  const server = (tls ? https : http).createServer({ maxHeaderSize: 128 * 1024, ...tls }, (request, response) => {
    requests.push(request);
    handler(request, response);
  });
  return { ...(await listen(t, server, port)), requests };
}
