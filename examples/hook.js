// A check that YAML cannot say: node examples/hook.js [routes.yaml]
import { createGateway, loadConfig } from 'postern';

const gateway = createGateway(loadConfig(process.argv[2] ?? 'routes.yaml'));

// A preHandler runs after the gateway's own checks. `identity` is null where no token was checked.
gateway.addHook('preHandler', async (request) => {
  const trialEnds = request.identity?.claims.trial_ends;
  if (request.method !== 'GET' && trialEnds && Date.parse(trialEnds) < Date.now()) {
    // An error with a statusCode becomes a refusal, in the format that `errors` sets.
    throw Object.assign(new Error('Your trial has ended, so you can only read.'), { statusCode: 403 });
  }
});

console.log(`Listening on ${await gateway.listen({ host: '127.0.0.1', port: Number(process.env.PORT ?? 8080) })}`);
