// Compiles a config into the value that requests are served from.

import { AuthServer, type SharedState } from './auth/auth-server.js';
import type { Config } from './config/load.js';
import { audiencesOf, authServerOf } from './config/schema/index.js';
import { callerReader, parsePublicUrl } from './front/caller.js';
import type { Site } from './front/site.js';
import { compileCors } from './routing/cors-policy.js';
import { compileEndpoints } from './routing/endpoint-table.js';
import { compileTable } from './routing/table.js';
import { createUpstream } from './upstreams/upstream.js';

export function buildSite(config: Config, shared: SharedState): Site {
  const { log } = shared;
  const { settings } = config;
  for (const { file, line, cause, mend } of config.warnings) log.warn({ file, line }, `${cause} ${mend}`);
  const audiences = (name: string) =>
    settings.routes.filter((route) => authServerOf(route, settings) === name).flatMap(audiencesOf);
  const upstreams = new Set(settings.routes.map((route) => route.upstream));
  return {
    config,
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
    upstreams: new Map(Array.from(upstreams, (url) => [url, createUpstream(url)])),
  };
}

export function closeSite({ authServers, upstreams }: Site): void {
  for (const part of [...authServers.values(), ...upstreams.values()]) part.close();
}
