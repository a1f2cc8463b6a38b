// Compiles a config into the value that requests are served from.

import { setTimeout as delay } from 'node:timers/promises';
import { AuthServer, type SharedState } from './auth/auth-server.js';
import type { Config } from './config/load.js';
import { audiencesOf, authServerOf } from './config/schema/index.js';
import { callerReader, parsePublicUrl } from './front/caller.js';
import type { Site } from './front/site.js';
import { compileCors } from './routing/cors-policy.js';
import { compileEndpoints } from './routing/endpoint-table.js';
import { compileTable } from './routing/table.js';
import { serviceFor, Upstream } from './upstreams/upstream.js';

export function buildSite(config: Config, shared: SharedState): Site {
  const { log } = shared;
  const { settings } = config;
  for (const { file, line, cause, mend } of config.warnings) log.warn({ file, line }, `${cause} ${mend}`);
  const audiences = (name: string) =>
    settings.routes.filter((route) => authServerOf(route, settings) === name).flatMap(audiencesOf);
  const upstreams = new Set(settings.routes.map((route) => route.upstream));
  return {
    config,
    counters: shared.counters,
    table: compileTable(settings),
    endpoints: compileEndpoints(settings),
    cors: settings.cors && compileCors(settings.cors),
    publicAddress: settings.server.publicUrl ? parsePublicUrl(settings.server.publicUrl) : undefined,
    readCaller: callerReader(settings.server),
    authServers: new Map(
      Object.entries(settings.authServers).map(([name, server]) => [
        name,
        new AuthServer({ name, settings: server, audiences: audiences(name) }, shared),
      ]),
    ),
    upstreams: new Map(
      Array.from(upstreams, (name) => [name, new Upstream(name, serviceFor(name, settings), settings.discovery, log)]),
    ),
  };
}

/** Resolves once each service has asked for its targets, or after a second: a slow registry holds nothing else up. */
export async function whenDiscovered({ upstreams }: Site): Promise<void> {
  const asking = [...upstreams.values()].flatMap(({ ready }) => ready ?? []);
  if (asking.length > 0) await Promise.race([Promise.all(asking), delay(1000)]);
}

export function closeSite({ authServers, upstreams }: Site): void {
  for (const part of [...authServers.values(), ...upstreams.values()]) part.close();
}
