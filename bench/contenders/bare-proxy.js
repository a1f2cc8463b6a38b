import { startProgram } from '../rig/processes.js';

/** node:http and undici's `dispatch`, checking nothing: what forwarding alone costs in Node. */
export async function startBareProxy(scope, { upstream }) {
  const settings = { upstream: upstream.url };
  const server = await startProgram(scope, new URL('./programs/bare-proxy.js', import.meta.url), settings);
  return { name: 'Bare proxy', ...server };
}
