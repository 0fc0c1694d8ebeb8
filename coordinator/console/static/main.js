// Logs in, and switches between the pages.

import { asFailure, clusterStatus, session, useLogin } from "./api.js";
import { watchCluster } from "./cluster.js";
import { fill, find, say, set } from "./dom.js";
import { clearHistory } from "./query/history.js";
import { openWorkbench } from "./query/workbench.js";

const account = find("account", HTMLButtonElement);
const userBox = find("user", HTMLInputElement);
const passwordBox = find("password", HTMLInputElement);
const loginError = find("login-error", HTMLElement);

/** The name that was logged in with, or empty if none was needed. */
let user = "";
let admitted = false;

function showPage() {
  const current = !admitted ? "login" : location.hash === "#cluster" ? "cluster" : "query";
  for (const page of ["login", "query", "cluster"]) find(`${page}-page`, HTMLElement).hidden = page !== current;
  for (const page of ["query", "cluster"]) set(find(`to-${page}`, HTMLElement), { "aria-current": page === current ? "page" : "false" });
  find("pages", HTMLElement).hidden = !admitted;
  say(account, !admitted ? "" : user ? "Log out" : "Log in");
  fill(find("who", HTMLElement), admitted && user);
  watchCluster(current === "cluster" && !document.hidden);
}

function askForLogin() {
  if (admitted && user) say(loginError, "The server no longer takes that login.");
  admitted = false;
  showPage();
  passwordBox.focus();
}

/**
 * Tries the login in use, and returns why it failed. It asks for the status, which any process gives even without a leader.
 * @param {string} name
 */
async function enter(name) {
  try {
    const status = await clusterStatus();
    if (!location.hash && status.members.some((m) => m.name === status.node && m.role === "storage")) location.replace("#cluster");
  } catch (error) {
    const failure = asFailure(error);
    if (failure.status === 401) return "The user or the password is wrong.";
    if (name && failure.status !== 403) return failure.message;
  }
  [user, admitted] = [name, true];
  showPage();
  openWorkbench(name);
  return "";
}

find("login", HTMLFormElement).addEventListener("submit", async (event) => {
  event.preventDefault();
  say(loginError, "");
  useLogin(userBox.value, passwordBox.value);
  passwordBox.value = "";
  say(loginError, await enter(userBox.value));
});

account.addEventListener("click", () => {
  if (!user) return askForLogin();
  clearHistory();
  location.reload();
});

session.addEventListener("refused", askForLogin);
window.addEventListener("hashchange", showPage);
document.addEventListener("visibilitychange", showPage);
void enter("");
