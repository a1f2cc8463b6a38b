// The requests in flight, and what happens as each ends.
import type { Server, ServerResponse } from 'node:http';
import type { Visit } from './visit.js';

const DRAIN_CHECK_MS = 100;

export class Traffic {
  inFlight = 0;
  draining = false;

  constructor(private readonly observe: (visit: Visit, response: ServerResponse) => void) {}

  follow(visit: Visit, response: ServerResponse): void {
    this.inFlight++;
    const end = (): void => {
      if (visit.ended) return;
      visit.ended = true;
      this.inFlight--;
      visit.onEnd?.();
      this.observe(visit, response);
    };
    response.on('close', end);
    // A pipelined request waits for its turn on the socket, and Node would not tell it that the client has left.
    if (!response.socket) {
      const { socket } = response.req;
      socket.setMaxListeners(0).once('close', end);
      response.once('socket', () => socket.off('close', end));
    }
  }

  /** Closes connections as their requests end, and all of them after `grace`. */
  drain(server: Server, grace: number): void {
    this.draining = true;
    const deadline = Date.now() + grace;
    const timer = setInterval(() => {
      // Node does not count a connection that never sent a request as idle.
      if (this.inFlight === 0 || Date.now() >= deadline) server.closeAllConnections();
      else server.closeIdleConnections();
    }, DRAIN_CHECK_MS).unref();
    server.once('close', () => clearInterval(timer));
  }
}
