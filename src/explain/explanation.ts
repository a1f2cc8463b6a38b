// Runs a request through the code that serves, as far as the upstream's door.

import type { Config } from '../config/load.js';
import { allowedOrigin, answersPreflight } from '../front/cors.js';
import { guard } from '../front/guard.js';
import { bodyTooLarge, checkLength } from '../front/request-body.js';
import type { Site } from '../front/site.js';
import { refusalOf } from '../front/thrown.js';
import { type RequestHead, Visit } from '../front/visit.js';
import type { Log } from '../observe/log.js';
import { NO_METER } from '../observe/meter.js';
import { messageOf } from '../policy/error-body.js';
import type { Policy } from '../policy/policy.js';
import { describe, isMet } from '../policy/requirements.js';
import { requestHeaders } from '../proxy/request-headers.js';
import { type Route, upstreamPath } from '../routing/route.js';
import { createSharedState } from '../shared-state.js';
import { buildSite, closeSite, whenDiscovered } from '../site.js';
import { Lease } from '../upstreams/lease.js';
import type { Upstream } from '../upstreams/upstream.js';

const SECRET_HEADER = /authorization|cookie|dpop|token|secret|password|key/i;

function policyReport({ route, rule, access, requirements, limits, params }: Policy, { site, verified }: Visit) {
  const index = site.config.settings.routes.indexOf(route);
  const lines = site.config.lines[index];
  const identity = verified?.identity;
  return {
    route: site.table.routes[index]?.name as string,
    line: lines?.route as number,
    rule: rule && {
      path: rule.path.source,
      methods: rule.methods,
      line: lines?.rules[route.rules.indexOf(rule)] as number,
      params,
    },
    access,
    require: requirements.map((requirement) => ({
      requirement: describe(requirement, params),
      met: identity && isMet(requirement, identity, params),
      held: identity && requirement.held(identity)?.filter((value) => value !== undefined),
    })),
    rateLimits: limits.map(([, { limit, per, by = 'subject' }]) => `${limit} per ${per / 1000}s by ${by}`),
  };
}

function upstreamReport(visit: Visit, route: Route) {
  checkLength(visit.head, route.maxBodySize, bodyTooLarge);
  const lease = new Lease(visit.site.upstreams.get(route.settings.upstream) as Upstream);
  const { connections, basePath, host } = lease.target;
  lease.end(false);
  const sent = requestHeaders(visit, route, host);
  const isFilled = (name: string) => visit.site.config.filled.includes(route.settings.headers.set[name] as string);
  const hidden = (name: string, value: string) =>
    SECRET_HEADER.test(name) || isFilled(name) ? `${/^(Bearer|DPoP) /.exec(value)?.[0] ?? ''}[hidden]` : value;
  return {
    url:
      connections.origin +
      upstreamPath(route, basePath, visit.path) +
      visit.query.replace(/(?<=[?&]access_token=)[^&]+/g, '[hidden]'),
    headers: sent.flatMap((name, index) => (index % 2 ? [] : [[name, hidden(name, sent[index + 1] as string)]])),
  };
}

async function outcomeOf(visit: Visit, log: Log) {
  try {
    if (answersPreflight(visit)) return { outcome: 'preflight', status: allowedOrigin(visit) ? 204 : 403 } as const;
    if (visit.refusal) throw visit.refusal;
    if (!visit.match) return { outcome: 'endpoint', endpoint: visit.endpoint } as const;
    await guard(visit, visit.match);
    return { outcome: 'forwarded', upstream: upstreamReport(visit, visit.match.route) } as const;
  } catch (error) {
    const refusal = refusalOf(error, visit.id, log);
    const message = messageOf(refusal, visit.site.config.settings.errors);
    return {
      outcome: 'refused',
      status: refusal.status,
      error: refusal.code,
      reason: refusal.reason,
      message,
    } as const;
  }
}

export async function explainOn(site: Site, head: RequestHead, log: Log) {
  const visit = new Visit(head, site);
  const outcome = await outcomeOf(visit, log);
  const { claims: _claims, ...identity } = visit.verified?.identity ?? {};
  return {
    method: visit.method,
    path: visit.path,
    policies: visit.match?.policies.map((policy) => policyReport(policy, visit)) ?? [],
    identity: visit.verified && identity,
    ...outcome,
  };
}

export type Explanation = Awaited<ReturnType<typeof explainOn>> & { notes: string[] };

/** A site that counts against no rate limit, spends no DPoP proof and sends no health check. What it would log becomes `notes`. */
export async function openDrySite(config: Config, { withStore }: { withStore: boolean }) {
  const notes: string[] = [];
  const note = (_fields: unknown, message: string): void => void notes.push(message);
  const log: Log = {
    info() {},
    request() {},
    warn: note,
    error: note,
    seldom: (_key, fields, message) => note(fields, message),
    setLevel() {},
    flush() {},
  };
  const services = Object.entries(config.settings.services).map(([name, service]) => [
    name,
    { ...service, healthCheck: undefined },
  ]);
  const settings = { ...config.settings, services: Object.fromEntries(services) };
  const live = createSharedState(settings, log, NO_METER);
  const counters = { count: async () => ({ count: 0, left: 0 }) };
  const shared = { ...live, counters, records: { ...live.records, ...counters } };
  const site = buildSite({ ...config, settings, warnings: [] }, shared);
  await Promise.all([withStore && shared.store.open(), whenDiscovered(site)]);
  async function close(): Promise<void> {
    closeSite(site);
    await shared.close();
  }
  return { site, log, notes, close };
}
