// The auth server's pages. They name no URL: styles are inline and forms post to the page itself, so that they work
// under any path prefix.
import { readFileSync } from 'node:fs';
import { SCOPES, USER } from './accounts.js';

const styles = ['../page/theme.css', './views.css']
  .map((file) => readFileSync(new URL(file, import.meta.url), 'utf8'))
  .join('\n');

const text = (value) => String(value).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);

const layout = (title, content) => `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>${text(title)} · Demo auth server</title>
<style>${styles}</style>
<main class="card">
  <p class="eyebrow">Demo auth server</p>
  <h1>${text(title)}</h1>
  ${content}
</main>
</html>`;

export function loginPage({ clientName, username = '', failed = false }) {
  return layout(
    'Sign in',
    `<p class="muted">to continue to ${text(clientName)}</p>
    ${failed ? '<p class="alert" role="alert">Wrong username or password.</p>' : ''}
    <form method="post">
      <label>Username <input name="username" value="${text(username)}" autocomplete="username" required autofocus></label>
      <label>Password <input name="password" type="password" autocomplete="current-password" required></label>
      <button class="primary">Sign in</button>
    </form>
    <p class="muted hint">Try <code>${USER.username}</code> with <code>${USER.password}</code>.</p>`,
  );
}

export function consentPage({ clientName, username, scopes }) {
  const items = scopes.map((scope) => `<li>${text(SCOPES[scope] ?? '')} <code>${text(scope)}</code></li>`);
  return layout(
    'Allow access?',
    `<p class="muted">You are signed in as <strong>${text(username)}</strong>. ${text(clientName)} asks to:</p>
    <ul>${items.join('')}</ul>
    <form method="post">
      <button class="primary" name="decision" value="allow" autofocus>Allow</button>
      <button name="decision" value="deny">Deny</button>
    </form>`,
  );
}

export function errorPage({ error, error_description }) {
  return layout(
    'That did not work',
    `<p class="alert" role="alert">${text(error_description ?? error)}</p>
    <p class="muted">Go back to the application and start again.</p>`,
  );
}
