// Chooses the database and the graph.

import { asFailure, listGraphs } from "../api.js";
import { fill, find, html, set } from "../dom.js";
import { clip } from "../words.js";

const databaseBox = find("database", HTMLSelectElement);
const list = find("graph", HTMLSelectElement);
const nameBox = find("graph-name", HTMLInputElement);
const nameSwitch = find("other-graph", HTMLButtonElement);

const databases = 16;
/** More graphs than this are reached by typing their names. */
const maxListed = 5000;

/** Has the event "change" when the graph may have changed, or its list. */
export const picker = new EventTarget();

/** The names of the options, which could not hold every name exactly. @type {string[]} */
let names = [];
/** Why there is no list. @type {import("../api.js").Failure | undefined} */
let failure;
let listing = new AbortController();

/** @returns {import("../api.js").Target} */
export function chosenTarget() {
  return { database: databaseBox.selectedIndex, graph: list.hidden ? nameBox.value : (names[list.selectedIndex] ?? "") };
}

/** Says whether there are graphs, and whether the chosen one is among them. */
export function pickerState() {
  return { failure, empty: names.length === 0, listed: names.includes(chosenTarget().graph) };
}

/** @param {boolean} typed */
function useTypedName(typed) {
  [list.hidden, nameBox.hidden, nameSwitch.hidden] = [typed, !typed, names.length === 0];
  set(nameSwitch, { "aria-pressed": String(typed) });
}

/** @param {string} name */
export function nameGraph(name) {
  nameBox.value = name;
  useTypedName(true);
}

/**
 * Lists the graphs again, and stays on the chosen one.
 * @param {boolean} afresh Takes the first graph if the chosen one is not there.
 */
export async function refreshGraphs(afresh) {
  if (!afresh && failure?.status === 403) return changed(); // each refusal would go into the ACL log
  listing.abort();
  const { signal } = (listing = new AbortController());
  const answer = await listGraphs(databaseBox.selectedIndex, signal).catch(asFailure);
  if (signal.aborted) return;
  const { graph } = chosenTarget();
  const takesFirst = afresh || (names.length === 0 && graph === "");
  [failure, names] = answer instanceof Error ? [answer, []] : [undefined, answer.slice(0, maxListed)];
  fill(list, ...names.map((name) => html("option", {}, clip(name, 100))));
  list.selectedIndex = Math.max(names.indexOf(graph), 0);
  if (names.includes(graph) || (takesFirst && names.length > 0)) useTypedName(false);
  else nameGraph(takesFirst && !failure ? "" : graph);
  changed();
}

/** Takes up the graphs that were made or deleted elsewhere, and leaves the page alone if there are none. */
export async function recheckGraphs() {
  if (failure?.status === 403) return;
  const now = await listGraphs(databaseBox.selectedIndex, listing.signal).catch(() => names);
  if (JSON.stringify(now.slice(0, maxListed)) !== JSON.stringify(names)) await refreshGraphs(false);
}

function changed() {
  picker.dispatchEvent(new Event("change"));
}

fill(databaseBox, ...Array.from({ length: databases }, (_, i) => html("option", {}, String(i))));
databaseBox.addEventListener("change", () => refreshGraphs(true));
list.addEventListener("change", changed);
nameBox.addEventListener("change", changed);
nameSwitch.addEventListener("click", () => {
  nameBox.value = "";
  useTypedName(!list.hidden);
  nameBox.focus();
  changed();
});
