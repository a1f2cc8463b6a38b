// RFC 6749 §4.3, which oidc-provider leaves out and many deployments still use.
import { errors } from 'oidc-provider';
import validateDpop from 'oidc-provider/lib/helpers/validate_dpop.js';
import { SCOPES } from './accounts.js';

const gty = 'password';

/** `api` is the resource that tokens are for, if they have an audience. */
export function addPasswordGrant(provider, accounts, api) {
  async function issue(ctx, next) {
    const { client, params } = ctx.oidc;
    const proof = await validateDpop(ctx);
    if (!accounts.accepts(params.username, params.password)) throw new errors.InvalidGrant('wrong name or password');
    const scope = [...ctx.oidc.requestParamScopes].filter((name) => Object.hasOwn(SCOPES, name)).join(' ');
    const accountId = params.username;

    const grant = new provider.Grant({ accountId, clientId: client.clientId });
    grant.addOIDCScope(scope);
    if (api) grant.addResourceScope(api.resource, scope);
    const granted = { accountId, client, scope, gty, grantId: await grant.save() };

    const access = new provider.AccessToken(granted);
    if (api) access.resourceServer = new provider.ResourceServer(api.resource, api.info);
    if (proof) access.setThumbprint('jkt', proof.thumbprint);
    const refresh = new provider.RefreshToken({ ...granted, resource: api?.resource });

    ctx.body = {
      access_token: await access.save(),
      token_type: access.tokenType,
      expires_in: access.expiration,
      refresh_token: client.grantTypeAllowed('refresh_token') ? await refresh.save() : undefined,
      scope: scope || undefined,
    };
    await next();
  }
  provider.registerGrantType(gty, issue, ['username', 'password', 'scope']);
}
