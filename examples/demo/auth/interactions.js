// The login and consent steps of the authorization-code grant.
import { text } from 'node:stream/consumers';
import { errors } from 'oidc-provider';
import { consentPage, errorPage, loginPage } from './views.js';

export const INTERACTION_PATH = '/interaction/';

/** Koa middleware. Each step gives either a `page` to show or a `result` for the provider. */
export function interactions(provider, accounts) {
  function login({ clientName, form }) {
    if (!form) return { page: loginPage({ clientName }) };
    const username = form.get('username') ?? '';
    if (accounts.accepts(username, form.get('password'))) return { result: { login: { accountId: username } } };
    return { page: loginPage({ clientName, username, failed: true }) };
  }

  async function consent({ clientName, form, interaction: { grantId, params, prompt, session } }) {
    const { accountId } = session;
    const scopes = params.scope?.split(' ') ?? [];
    if (!form) return { page: consentPage({ clientName, username: accountId, scopes }) };
    if (form.get('decision') !== 'allow') {
      return { result: { error: 'access_denied', error_description: 'Access was not allowed.' } };
    }
    const grant = (await provider.Grant.find(grantId)) ?? new provider.Grant({ accountId, clientId: params.client_id });
    const { missingOIDCScope, missingResourceScopes = {} } = prompt.details;
    if (missingOIDCScope) grant.addOIDCScope(missingOIDCScope.join(' '));
    for (const [resource, missing] of Object.entries(missingResourceScopes)) {
      grant.addResourceScope(resource, missing.join(' '));
    }
    return { result: { consent: { grantId: await grant.save() } } };
  }

  async function interact(ctx) {
    const interaction = await provider.interactionDetails(ctx.req, ctx.res);
    const client = await provider.Client.find(interaction.params.client_id);
    const form = ctx.method === 'POST' ? new URLSearchParams(await text(ctx.req)) : undefined;
    const step = interaction.prompt.name === 'login' ? login : consent;
    const { page, result } = await step({ interaction, form, clientName: client.clientName ?? client.clientId });
    if (page) {
      ctx.body = page;
      return;
    }
    ctx.status = 303;
    ctx.redirect(await provider.interactionResult(ctx.req, ctx.res, result));
  }

  return async (ctx, next) => {
    if (!ctx.path.startsWith(INTERACTION_PATH)) return next();
    ctx.set('cache-control', 'no-store');
    try {
      await interact(ctx);
    } catch (error) {
      if (!(error instanceof errors.SessionNotFound)) throw error;
      ctx.status = 400;
      ctx.body = errorPage({ error: 'This sign-in is finished or has expired.' });
    }
  };
}
