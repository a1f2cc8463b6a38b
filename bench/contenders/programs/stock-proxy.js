// The gateway that one would write first: @fastify/http-proxy with its defaults, and introspection cached in Redis.
import { createHash } from 'node:crypto';
import proxy from '@fastify/http-proxy';
import Fastify from 'fastify';
import { Redis } from 'ioredis';
import { request as send } from 'undici';

const { port, upstream, redis: redisUrl, auth } = JSON.parse(process.argv[2]);
const redis = new Redis(redisUrl);
const credentials = `Basic ${btoa(`${auth.client.id}:${auth.client.secret}`)}`;

async function introspect(token) {
  const key = `stock:${createHash('sha256').update(token).digest('base64url')}`;
  const cached = await redis.get(key);
  if (cached) return JSON.parse(cached);
  const { body } = await send(auth.introspection.url, {
    method: 'POST',
    headers: { authorization: credentials, 'content-type': 'application/x-www-form-urlencoded' },
    body: String(new URLSearchParams({ token })),
  });
  const claims = await body.json();
  if (claims.active) await redis.set(key, JSON.stringify(claims), 'EX', 60);
  return claims;
}

async function preHandler(request, reply) {
  const token = /^Bearer (.+)$/i.exec(request.headers.authorization ?? '')?.[1];
  const claims = token && (await introspect(token));
  if (!claims?.active) return reply.code(401).send({ error: 'invalid_token' });
  request.headers['x-auth-subject'] = claims.sub;
  request.headers['x-auth-username'] = claims.username;
  request.headers['x-auth-client'] = claims.client_id;
  request.headers['x-auth-scopes'] = claims.scope;
}

await Fastify()
  .register(proxy, { upstream, prefix: '/api', rewritePrefix: '/api', preHandler })
  .listen({ host: '127.0.0.1', port });
