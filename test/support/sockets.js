import { once } from 'node:events';
import { WebSocket, WebSocketServer } from 'ws';

/** Makes an upstream echo WebSocket messages. It refuses the handshake for a path that ends in /refuse. */
export function echoWebSockets({ server }) {
  const verifyClient = ({ req }, done) => (req.url.endsWith('/refuse') ? done(false, 418, 'No tea') : done(true));
  const sockets = new WebSocketServer({ server, verifyClient, perMessageDeflate: true });
  return sockets.on('connection', (socket, request) => {
    Object.assign(socket, { request }).on('error', () => {});
    socket.on('message', (data, binary) => socket.send(data, { binary }));
  });
}

/** Resolves with the open socket, whose `closed` gives code and reason, or with `{ status }` of a refusal. */
export function openWebSocket(url, { token, protocols, headers, ...options } = {}) {
  const socket = new WebSocket(url, protocols, {
    headers: { ...(token && { authorization: `Bearer ${token}` }), ...headers },
    ...options,
  });
  socket.closed = new Promise((resolve) => socket.on('close', (code, reason) => resolve([code, String(reason)])));
  socket.echo = async (message) => {
    socket.send(message);
    return (await once(socket, 'message'))[0];
  };
  return new Promise((resolve, reject) => {
    socket.on('open', () => resolve(socket)).on('error', reject);
    socket.on('unexpected-response', (_request, response) => resolve({ status: response.resume().statusCode }));
  });
}

/** An upstream's handler: an event stream for a path that ends in /events, else a short answer. */
export function eventsOrOk(request, response) {
  if (request.url.endsWith('/events'))
    response.writeHead(200, { 'content-type': 'text/event-stream' }).write('data: 1\n\n');
  else response.end('ok');
}
