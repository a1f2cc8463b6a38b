import { ERROR_STATUS, type ErrorCode } from '../config/schema/errors.js';
import type { Log } from '../observe/log.js';
import { Refusal } from '../policy/refusal.js';
import { StoreUnavailable } from '../store/store.js';

const CODES: Record<number, ErrorCode> = { 401: 'invalid_token', 403: 'access_denied' };

function codeFor(status: number): ErrorCode {
  const usual = Object.entries(ERROR_STATUS).find(([, known]) => known === status)?.[0] as ErrorCode | undefined;
  return CODES[status] ?? usual ?? (status < 500 ? 'invalid_request' : 'server_error');
}

/** The refusal for whatever was thrown. A hook refuses with an error that has a `statusCode`; all else is a bug. */
export function refusalOf(thrown: unknown, requestId: string, log: Log): Refusal {
  if (thrown instanceof Refusal) return thrown;
  if (thrown instanceof StoreUnavailable) {
    return new Refusal(
      'auth_unavailable',
      'redis_away',
      'The gateway cannot check tokens just now. Try again shortly.',
    );
  }
  const {
    statusCode: status,
    message = '',
    name = 'Error',
    stack = '',
  } = (thrown ?? {}) as Partial<Error> & { statusCode?: number };
  if (status !== undefined && Number.isInteger(status) && status >= 400 && status < 600 && status !== 500) {
    return new Refusal(codeFor(status), 'hook', 'The request was refused.', { status, ownWords: message || undefined });
  }
  // The message may quote a token; the frames cannot.
  const frames = stack.split('\n').filter((line) => /^\s+at /.test(line));
  log.seldom(`bug ${frames[0]}`, { id: requestId, stack: frames }, `Unexpected ${name}`);
  return new Refusal('server_error', 'internal', 'The gateway failed on this request.');
}
