// Holds who is signed in, and joins the buttons to what they do.
import { CALLS, send } from './calls.js';
import { beginSignIn, finishSignIn, signOut } from './oauth.js';
import { attempt, showAccount, showAnswer, showCalls, showGateway } from './view.js';

/** Kept in memory only, so that no token outlives the page. */
let account;

function setAccount(next) {
  account = next;
  showAccount(account, account ? { 'Sign out': () => attempt(leave) } : { 'Sign in': () => attempt(beginSignIn) });
  if (account) setTimeout(() => account === next && setAccount(undefined), account.expiresIn * 1000);
}

/** Makes one more call with the token that was just signed out, to show that the gateway's cache does not keep it alive. */
async function leave() {
  const ended = account;
  await signOut(ended);
  setAccount(undefined);
  showAnswer(CALLS[0], await send(CALLS[0], ended));
}

showGateway();
setAccount(undefined);
showCalls(CALLS, (call) => attempt(async () => showAnswer(call, await send(call, account))));
await attempt(async () => setAccount(await finishSignIn()));
