// A service behind `relay: jwt`: GATEWAY=https://api.example.com AUDIENCE=orders node examples/verifying-service.js
import { createServer } from 'node:http';
import { createRemoteJWKSet, jwtVerify } from 'jose';

const { GATEWAY = 'http://127.0.0.1:8080', ISSUER = GATEWAY, AUDIENCE = 'orders', PORT = 3000 } = process.env;
// Fetched again when a token names a key that is new.
const keys = createRemoteJWKSet(new URL(`${GATEWAY}/.well-known/jwks.json`));

const server = createServer(async (request, response) => {
  try {
    const token = request.headers.authorization?.replace(/^Bearer /, '') ?? '';
    const { payload } = await jwtVerify(token, keys, { issuer: ISSUER, audience: AUDIENCE, typ: 'at+jwt' });
    response.writeHead(200, { 'content-type': 'application/json' });
    response.end(JSON.stringify({ hello: payload.sub, scope: payload.scope }));
  } catch {
    response.writeHead(401, { 'www-authenticate': 'Bearer error="invalid_token"' }).end();
  }
});
server.listen(PORT, '127.0.0.1', () => console.log(`Listening on http://127.0.0.1:${server.address().port}`));
