import type { FastifyInstance } from 'fastify';
import { serve } from './endpoint.js';

export async function jwksEndpoint(app: FastifyInstance): Promise<void> {
  serve(app, 'jwks', ['GET', 'HEAD'], async ({ reply, visit }) => {
    reply.removeHeader('pragma').header('cache-control', 'public, max-age=60');
    return { keys: await visit.site.signer?.publicKeys };
  });
}
