import { chromium } from 'playwright-core';
import { USER } from '../../examples/demo/auth/accounts.js';
import { tool } from '../../scripts/tools.js';

// Without these, Chromium calls its maker's servers at every start.
const QUIET = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
];

/** A headless Chromium until the test ends. */
export async function startBrowser(t) {
  const browser = await chromium.launch({ executablePath: tool('chromium'), args: QUIET });
  t.teardown(() => browser.close());
  return browser;
}

/** A page with cookies and storage of its own. Adds `requested`, each URL it asked for, and uncaught `errors`. */
export async function openPage(t, browser, url, options) {
  const context = await browser.newContext(options);
  t.teardown(() => context.close());
  const page = Object.assign(await context.newPage(), { requested: [], errors: [] });
  page.on('request', (request) => page.requested.push(request.url()));
  page.on('pageerror', (error) => page.errors.push(error));
  await page.goto(url);
  return page;
}

/** Fills in and sends the login page of the demo's auth server. */
export async function submitLogin(page, { username = USER.username, password = USER.password } = {}) {
  await page.getByLabel('Username').fill(username);
  await page.getByLabel('Password').fill(password);
  await page.getByRole('button', { name: 'Sign in' }).click();
}

/** Goes through its login and consent pages. */
export async function signIn(page, user) {
  await submitLogin(page, user);
  await page.getByRole('button', { name: 'Allow' }).click();
}
