// The labels and relationship types of the chosen graph, each a query to click on.

import { asFailure, lookUp } from "../api.js";
import { button, fill, find, html } from "../dom.js";
import { forgetTones, toneOf } from "../tones.js";
import { pairs, quoteName, scalarText } from "../values.js";
import { clip, number } from "../words.js";

/** @import { Query, Target } from "../api.js" */
/** @import { Value, ValueMap } from "../values.js" */

const element = find("schema", HTMLElement);

const maxChips = 100;

let reading = new AbortController();
let shown = "";

/**
 * A text box would alter a name with control characters, so such a name goes in a parameter.
 * @param {boolean} isLabel
 * @param {string} name
 * @returns {Query}
 */
function sampleQuery(isLabel, name) {
  const inText = /^\P{Cc}+$/u.test(name);
  const quoted = inText ? `:${quoteName(name)}` : "";
  const text = isLabel
    ? `MATCH (n${quoted})${inText ? "" : " WHERE $name IN labels(n)"} RETURN n LIMIT 50`
    : `MATCH (a)-[e${quoted}]->(b)${inText ? "" : " WHERE type(e) = $name"} RETURN a, e, b LIMIT 50`;
  return { language: "cypher", text, parameters: inText ? "" : JSON.stringify({ name }) };
}

/**
 * @param {boolean} isLabel
 * @param {Value} total
 * @param {Value} counts
 * @param {(query: Query) => void} run
 */
function section(isLabel, total, counts, run) {
  const used = pairs(/** @type {ValueMap} */ (counts).properties ?? []).filter(([, n]) => scalarText(n) !== "0");
  const figure = (/** @type {Value} */ n) => number(Number(scalarText(n)));
  return html("section", {},
    html("h2", {}, isLabel ? "Nodes" : "Relationships", html("span", {}, figure(total))),
    html("div", { class: "chips" },
      ...used.slice(0, maxChips).map(([name, n]) => button({ class: `chip ${isLabel ? toneOf(name) : "type"}` }, () => run(sampleQuery(isLabel, name)),
        html("span", {}, clip(name, 200)), " ", html("small", {}, figure(n)))),
      used.length > maxChips && html("span", { class: "muted" }, `and ${number(used.length - maxChips)} more`)));
}

/**
 * @param {Target | undefined} target Undefined if no graph is chosen.
 * @param {(query: Query) => void} run
 */
export async function showSchema(target, run) {
  reading.abort();
  const { signal } = (reading = new AbortController());
  if (shown !== JSON.stringify(target)) fill(element);
  if (!target) return;
  if (shown !== JSON.stringify(target)) forgetTones();
  shown = JSON.stringify(target);
  const text = "CALL db.meta.stats() YIELD nodeCount, labels, relCount, relTypes RETURN nodeCount, labels, relCount, relTypes";
  const answer = await lookUp(target, text, {}, signal).catch(asFailure);
  if (signal.aborted) return;
  if (answer instanceof Error) {
    fill(element, html("p", { class: "muted" }, answer.status === 404 ? "The first query creates this graph." : answer.message));
    return;
  }
  const [nodes, labels, edges, types] = answer.rows[0];
  fill(element, section(true, nodes, labels, run), section(false, edges, types, run));
}
