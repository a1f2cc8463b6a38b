const STATUS = {
  invalid_request: 400,
  unauthorized: 401,
  invalid_token: 401,
  insufficient_scope: 403,
  access_denied: 403,
  not_found: 404,
  too_large: 413,
  server_error: 500,
  bad_gateway: 502,
  upstream_unavailable: 503,
  auth_unavailable: 503,
  gateway_timeout: 504,
} as const;

export type RefusalCode = keyof typeof STATUS;

export interface RefusalDetails {
  /** In place of the code's usual status. */
  status?: number;
  headers?: Record<string, string>;
  /** The scopes that would have been enough, for `WWW-Authenticate`. */
  scopes?: readonly string[];
  /** For the log alone: what a client has no business knowing. */
  detail?: string;
}

/** The gateway's own error answer. `reason` is one of a fixed set of words; the message is for the client. */
export class Refusal extends Error {
  readonly status: number;

  constructor(
    readonly code: RefusalCode,
    readonly reason: string,
    message: string,
    readonly details: RefusalDetails = {},
  ) {
    // A refusal is an answer, not a bug. Its stack would cost more than the rest of the request, and pin memory.
    const { stackTraceLimit } = Error;
    Error.stackTraceLimit = 0;
    super(message);
    Error.stackTraceLimit = stackTraceLimit;
    this.status = details.status ?? STATUS[code];
  }
}
