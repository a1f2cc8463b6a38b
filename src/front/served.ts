import type { ServerResponse } from 'node:http';
import type { Served } from '../observe/meter.js';
import type { Visit } from './visit.js';

/** nginx's status for a client that left before its answer began. */
const CLIENT_LEFT = 499;
const MAX_PATH = 1024;

/** The query and a path's `;params` stay out, as tokens and session ids travel there. */
function loggablePath(path: string): string {
  return (path.includes(';') ? path.replace(/;[^/]*/g, ';') : path).slice(0, MAX_PATH);
}

const rounded = (ms: number | undefined): number | undefined => ms && Math.round(ms * 100) / 100;

export function servedOf(visit: Visit, response: ServerResponse): Served {
  const identity = visit.verified?.identity;
  return {
    id: visit.id,
    address: visit.caller.address,
    method: visit.method,
    path: loggablePath(visit.path),
    route: visit.match?.route.name ?? visit.endpoint?.kind,
    subject: identity?.subject,
    client: identity?.client,
    status: response.headersSent ? response.statusCode : CLIENT_LEFT,
    error: visit.refusal?.code,
    reason: visit.refusal?.reason ?? visit.cutBecause,
    detail: visit.refusal?.details.detail,
    cache: visit.tier,
    ms: rounded(performance.now() - visit.startedAt),
    authMs: rounded(visit.authMs),
    upstreamMs: rounded(visit.upstreamMs),
  };
}
