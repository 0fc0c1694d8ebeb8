// The query page: runs what is in the box, one query at a time.

import * as api from "../api.js";
import { find } from "../dom.js";
import { readQuery, writeQuery } from "./editor.js";
import { failureNotice } from "./failure.js";
import { openHistory, recall, remember } from "./history.js";
import { chosenTarget, picker, pickerState, recheckGraphs, refreshGraphs } from "./picker.js";
import { showMessage, showPlan, showPreview, showRunning } from "./result.js";
import { showSchema } from "./schema.js";
import { welcome } from "./welcome.js";

const page = find("query-page", HTMLElement);

/** Cancels the query under way, if there is one. @type {AbortController | undefined} */
let running;
let hasRun = false;
/** @type {string | undefined} */
let owner;

/**
 * Starts the page for a user. One who only had to log in again finds it as it was.
 * @param {string} user
 */
export function openWorkbench(user) {
  if (user !== owner) {
    [owner, hasRun] = [user, false];
    running?.abort();
    showMessage("");
    openHistory(user);
    writeQuery({ language: "cypher", text: "", parameters: "" });
  }
  void refreshGraphs(true);
}

/** @param {"run" | "explain" | "profile"} action */
async function submit(action) {
  const [target, query] = [chosenTarget(), readQuery()];
  if (running || query.text.trim() === "") return;
  const { signal } = (running = new AbortController());
  hasRun = true;
  remember(query);
  showRunning(true);
  let wrote = action === "profile";
  try {
    if (action === "run") {
      const preview = await api.run(target, query, signal);
      wrote = Object.keys(preview.statistics).length > 0;
      await showPreview(preview, target, query.language, signal);
    } else {
      showPlan(await api.plan(action, target, query, signal));
    }
  } catch (error) {
    if (signal.aborted) showMessage("Cancelled. A write that had already been committed stays.");
    else showMessage(failureNotice(api.asFailure(error)));
  }
  running = undefined;
  showRunning(false);
  if (wrote || !pickerState().listed) void refreshGraphs(false);
}

/** @param {api.Query} query */
function runNow(query) {
  writeQuery(query);
  void submit("run");
}

picker.addEventListener("change", () => {
  const target = chosenTarget();
  void showSchema(target.graph === "" ? undefined : target, runNow);
  if (!hasRun) showMessage(welcome(runNow));
});

for (const action of /** @type {const} */ (["run", "explain", "profile"])) {
  find(action, HTMLButtonElement).addEventListener("click", () => submit(action));
}
find("cancel", HTMLButtonElement).addEventListener("click", () => running?.abort());

window.addEventListener("focus", () => page.hidden || recheckGraphs());

document.addEventListener("keydown", (event) => {
  if (page.hidden) return;
  const control = event.ctrlKey || event.metaKey;
  if (control && event.key === "Enter") void submit(event.shiftKey ? "explain" : "run");
  else if (event.altKey && event.key === "ArrowUp") recall(1);
  else if (event.altKey && event.key === "ArrowDown") recall(-1);
  else if (event.key === "Escape" && running) running.abort();
  else return;
  event.preventDefault();
});
