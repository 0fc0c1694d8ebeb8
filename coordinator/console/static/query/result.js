// The card under the query box: a result's views and statistics, or what stands in their place.

import { button, fill, find, html, set } from "../dom.js";
import { Picture } from "../picture/picture.js";
import { sceneOf } from "../picture/sources.js";
import { count, duration, number } from "../words.js";
import { restInspector } from "./inspector.js";
import { planTree } from "./plan.js";
import { table } from "./table.js";

/** @import { Preview, Target } from "../api.js" */

const card = find("result", HTMLElement);
const tabs = find("tabs", HTMLElement);
const summary = find("summary", HTMLElement);
const view = find("view", HTMLElement);

/** @type {Picture | undefined} */
let picture;
/** The view that the user last chose. */
let preferred = "Graph";
let clock = 0;

/**
 * @param {string} text
 * @param {Record<string, HTMLElement>} views By the names of their tabs.
 * @param {Picture} [drawn] The picture among them.
 */
function present(text, views, drawn) {
  clearInterval(clock);
  picture?.close();
  picture = drawn;
  const names = Object.keys(views);
  const select = (/** @type {string} */ name) => {
    restInspector(views[name] === picture?.element ? picture.legend : undefined);
    names.forEach((other, i) => set(buttons[i], { "aria-selected": String(other === name), tabindex: other === name ? 0 : -1 }));
    fill(view, views[name]);
  };
  const buttons = names.map((name) => button({ role: "tab", "aria-controls": "view" }, () => select((preferred = name)), name));
  fill(tabs, ...buttons.filter((tab) => tab.textContent));
  fill(summary, text);
  select(names.includes(preferred) ? preferred : names[0]);
}

/** @param {boolean} running */
export function showRunning(running) {
  set(card, { "aria-busy": String(running) });
  find("cancel", HTMLElement).hidden = !running;
  for (const id of ["run", "explain", "profile"]) set(find(id, HTMLElement), { "aria-disabled": String(running) });
  if (!running) return;
  const start = performance.now();
  fill(summary, "Running…");
  clock = setInterval(() => fill(summary, `Running for ${Math.round((performance.now() - start) / 1000)} s`), 1000);
}

/** @param {HTMLElement | string} message */
export function showMessage(message) {
  present("", { "": typeof message === "string" ? html("p", { class: "empty muted", role: "status" }, message) : message });
}

/** @param {string[]} lines */
export function showPlan(lines) {
  present(count(lines.length, "operator"), { Plan: planTree(lines) });
}

/**
 * @param {Preview} preview
 * @param {Target} target
 * @param {string} language
 * @param {AbortSignal} signal
 */
export async function showPreview(preview, target, language, signal) {
  const { columns, rows, row_count: total, statistics, milliseconds } = preview;
  const changes = Object.entries(statistics).map(([name, n]) => `${name}: ${number(n)}`);
  const size = rows.length < total ? `The first ${number(rows.length)} of ${count(total, "row")}` : count(total, "row");
  // Only the last row can hold a cut. Within a string, these quotes would be escaped.
  const cut = JSON.stringify(rows.at(-1) ?? []).includes('{"type":"Cut"');
  const text = [columns.length > 0 && size, cut && "the last row is cut", ...changes, duration(milliseconds)].filter(Boolean).join(" · ");
  if (columns.length === 0) {
    const outcome = language === "eigenql" ? `The query matched ${count(total, "time")}.` : changes.length > 0 ? "Done." : "Done. Nothing changed.";
    return present(text, { "": html("p", { class: "empty muted" }, outcome) });
  }
  const { scene, note } = await sceneOf(rows, target, language, signal);
  const drawn = scene.nodes.size > 0 || note ? new Picture(scene, target, note) : undefined;
  present(text, { ...(drawn && { Graph: drawn.element }), Table: table(columns, rows) }, drawn);
}

tabs.addEventListener("keydown", (event) => {
  const other = tabs.querySelector("[aria-selected=false]");
  if (other instanceof HTMLElement && (event.key === "ArrowLeft" || event.key === "ArrowRight")) {
    other.click();
    other.focus();
  }
});
