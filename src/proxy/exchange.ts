// One request on its way to the upstream and back. It is undici's handler itself, so no stream lies in between.
import type { ServerResponse } from 'node:http';
import type { FastifyReply } from 'fastify';
import type { Dispatcher } from 'undici';
import { discardBody, refuse } from '../front/refuse.js';
import { bodyTooLarge, hasBody, RequestBody } from '../front/request-body.js';
import type { Visit } from '../front/visit.js';
import { errorCode } from '../observe/log.js';
import { Refusal } from '../policy/refusal.js';
import { type Route, upstreamPath } from '../routing/route.js';
import { type Connection, wasClosed } from '../upstreams/connections.js';
import type { Upstream } from '../upstreams/upstream.js';
import { requestHeaders } from './request-headers.js';
import { type Answering, responseHead } from './response-headers.js';
import { writeHead, writeInterim } from './write-head.js';

/** RFC 9110 §9.2.2. */
const IDEMPOTENT = new Set(['GET', 'HEAD', 'OPTIONS', 'TRACE', 'PUT', 'DELETE']);

function refusalFor(error: Error): Refusal {
  if (error instanceof Refusal) return error;
  const detail = errorCode(error);
  return detail.endsWith('_TIMEOUT')
    ? new Refusal('gateway_timeout', 'upstream_timeout', 'The upstream did not answer in time.', { detail })
    : new Refusal('bad_gateway', 'upstream_failed', 'The upstream failed.', { detail });
}

export class Exchange implements Dispatcher.DispatchHandler, Answering {
  private readonly response: ServerResponse;
  private readonly body: RequestBody | undefined;
  private connection: Connection | undefined;
  private resume: (() => void) | undefined;
  /** Runs while the client does not read. */
  private stall: NodeJS.Timeout | undefined;

  constructor(
    readonly reply: FastifyReply,
    readonly visit: Visit,
    readonly route: Route,
    private readonly upstream: Upstream,
  ) {
    const request = reply.request.raw;
    this.response = reply.raw;
    if (!visit.isPreflight && hasBody(request)) {
      this.body = new RequestBody(request, reply.raw, route.maxBodySize, bodyTooLarge);
    }
  }

  start(): void {
    // The client may have left while its token was checked.
    if (this.reply.request.raw.socket.destroyed) return;
    this.response.on('close', () => this.onClientClose());
    this.send(this.upstream.target.connections.take());
  }

  private send(connection: Connection): void {
    const { visit, route, body } = this;
    const { target, timeouts } = this.upstream;
    const headers = requestHeaders(visit, route, target.host);
    const length = visit.head.headers['content-length'];
    if (body && length !== undefined) headers.push('Content-Length', length);
    this.connection = connection;
    connection.client.dispatch(
      {
        method: visit.method,
        path: upstreamPath(route, target.basePath, visit.path) + visit.query,
        headers,
        body: body?.open() as Buffer | undefined,
        headersTimeout: timeouts.response,
        bodyTimeout: timeouts.idle,
        // Any constant: undici reconnects when this changes, and would take it from the Host header.
        servername: target.host,
      } as Dispatcher.DispatchOptions,
      this,
    );
  }

  onConnect(): void {
    this.connection?.expectHead();
  }

  onHeaders(status: number, raw: Buffer[], resume: () => void, statusText: string): boolean {
    if (!this.connection) return true;
    const head = responseHead(raw, this, this.upstream.target);
    if (status < 200) {
      // nginx 1.22 takes an interim answer for the final one.
      if (!this.visit.caller.viaProxy) writeInterim(this.response, status, statusText, head);
      return true;
    }
    this.resume = resume;
    writeHead(this.response, status, statusText, head);
    // These have no body whatever Content-Length says (RFC 9112 §6.3), but undici would call that a mismatch.
    if ((status === 204 || status === 304) && Number(head.contentLength) > 0) {
      this.dropConnection();
      this.finish();
    }
    return true;
  }

  onData(chunk: Buffer): boolean {
    if (!this.connection || this.response.write(chunk)) return true;
    if (this.stall) return false;
    this.stall = setTimeout(() => {
      this.dropConnection();
      this.response.destroy();
    }, this.upstream.timeouts.idle);
    this.response.once('drain', () => {
      clearTimeout(this.stall);
      this.stall = undefined;
      if (this.connection) this.resume?.();
    });
    return false;
  }

  onComplete(): void {
    if (!this.connection) return;
    this.upstream.target.connections.release(this.connection);
    this.connection = undefined;
    this.finish();
  }

  onError(error: Error): void {
    const { connection } = this;
    if (!connection) return;
    this.dropConnection();
    const repeatable = IDEMPOTENT.has(this.visit.method) && (this.body?.replayable ?? true);
    if (connection.reused && wasClosed(error) && repeatable && !this.response.headersSent) {
      this.send(this.upstream.target.connections.fresh());
      return;
    }
    this.body?.abandon();
    refuse(this.reply, refusalFor(error));
  }

  private finish(): void {
    this.response.end();
    if (!this.body) return;
    this.body.abandon();
    discardBody(this.reply.request.raw);
  }

  private onClientClose(): void {
    clearTimeout(this.stall);
    this.dropConnection();
  }

  /** Closing the connection is how HTTP/1.1 tells an upstream that nobody waits any more. */
  private dropConnection(): void {
    if (this.connection) this.upstream.target.connections.discard(this.connection);
    this.connection = undefined;
  }
}
