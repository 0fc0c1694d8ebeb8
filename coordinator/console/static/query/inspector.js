// The panel that shows one node, relationship or value in full.

import { button, fill, find, html } from "../dom.js";
import { toneOf } from "../tones.js";
import { isEntity, pairs, showValue, typeOf } from "../values.js";
import { number } from "../words.js";

/** @import { GraphEdge, GraphNode, Value } from "../values.js" */

const panel = find("inspector", HTMLElement);

/** How many characters of values the panel holds. */
const maxLength = 100_000;
const maxProperties = 500;

/** What had the focus when the panel was filled. @type {Element | null} */
let opener = null;
/** @type {HTMLElement | undefined} */
let resting;

/**
 * @param {Value} value
 * @param {number} length
 */
function fullValue(value, length) {
  const { element, whole } = showValue(value, length);
  return [element, !whole && html("span", { class: "cut" }, ` cut after ${number(length)} characters`)];
}

/** @param {GraphNode | GraphEdge} entity */
function describe(entity) {
  const shown = pairs(entity.properties).slice(0, maxProperties);
  const chips = entity.type === "Node"
    ? entity.labels.map((label) => html("span", { class: `chip ${toneOf(label)}` }, html("span", {}, label)))
    : [html("span", { class: "chip type" }, html("span", {}, entity.label)), html("span", { class: "muted" }, `from node ${entity.source} to ${entity.target}`)];
  return [
    html("div", { class: "chips" }, ...chips),
    html("dl", {}, ...shown.flatMap(([key, value]) => [html("dt", {}, key), html("dd", {}, ...fullValue(value, Math.ceil(maxLength / shown.length)))])),
    entity.properties.length === 0 && html("p", { class: "muted" }, "No properties."),
    entity.properties.length > shown.length && html("p", { class: "cut" }, "More properties were cut."),
  ];
}

/**
 * @param {Value} value
 * @param {HTMLElement} [action] A button that acts on the value.
 */
export function inspect(value, action) {
  const title = isEntity(value) ? `${value.type === "Node" ? "Node" : "Relationship"} ${value.id}` : typeOf(value);
  if (!panel.contains(document.activeElement)) opener = document.activeElement;
  panel.hidden = false;
  return fill(panel,
    html("h2", {}, title, button({ class: "quiet", "aria-label": "Close the inspector" }, dismiss, "×")),
    ...(isEntity(value) ? describe(value) : [html("p", {}, ...fullValue(value, maxLength))]),
    action);
}

export function clearInspector() {
  fill(panel, resting).hidden = !resting;
}

/**
 * Sets what the panel shows while nothing is inspected. Beside a picture it stays open,
 * or a node would move between the two clicks of a double click.
 * @param {HTMLElement | undefined} content
 */
export function restInspector(content) {
  resting = content;
  clearInspector();
}

function dismiss() {
  if (opener instanceof HTMLElement || opener instanceof SVGElement) opener.focus();
  clearInspector();
}

panel.addEventListener("keydown", (event) => {
  if (event.key === "Escape") dismiss();
});
