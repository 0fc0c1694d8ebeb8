// The values of a result, and their text. protocol/result/preview.go writes them.

import { html } from "./dom.js";
import { clip } from "./words.js";

/** @typedef {{ type: "Cut", text: string }} Cut Stands for what the server left out. */
/** @typedef {([string, Value] | Cut)[]} Properties */
/** @typedef {{ type: "Node", id: number, labels: string[], properties: Properties }} GraphNode */
/** @typedef {{ type: "Edge", id: number, label: string, source: number, target: number, properties: Properties }} GraphEdge */
/** @typedef {{ type: "Integer" | "Float" | "Point" | "Date" | "Time" | "ZonedTime" | "Datetime" | "ZonedDatetime" | "Duration", text: string }} Scalar */
/** @typedef {{ type: "Map", properties: Properties }} ValueMap */
/** @typedef {{ type: "Path", items: (GraphNode | GraphEdge | Cut)[] }} Path */
/** @typedef {{ type: "Vectorf32", items: (string | Cut)[] }} Vector */
/** @typedef {null | boolean | string | Scalar | Cut | GraphNode | GraphEdge | ValueMap | Path | Vector | List} Value */
/** @typedef {Value[]} List */
/** @typedef {[style: string, text: string]} Token */

/** Each coloured piece of a value is an element, and a browser is slow to lay out many. */
const maxColoured = 500;

/** @type {Token} */
const cutMark = ["cut", "… cut"];

/**
 * Writes a label, type or key as Cypher reads it.
 * @param {string} name
 */
export function quoteName(name) {
  return /^[A-Za-z_]\w*$/.test(name) ? name : `\`${name.replaceAll("`", "``")}\``;
}

/** @param {Value} value */
export function typeOf(value) {
  if (value === null) return "Null";
  if (typeof value !== "object") return typeof value === "string" ? "String" : "Boolean";
  return Array.isArray(value) ? "List" : value.type;
}

/**
 * @param {Value} value
 * @returns {value is GraphNode | GraphEdge}
 */
export function isEntity(value) {
  return typeOf(value) === "Node" || typeOf(value) === "Edge";
}

/**
 * Returns a value's text if it is a string, a number, a point or a temporal value.
 * @param {Value} value
 */
export function scalarText(value) {
  if (typeof value === "string") return value;
  return typeof value === "object" && value !== null && "text" in value ? value.text : undefined;
}

/** @param {Properties} properties */
export function pairs(properties) {
  return properties.filter((pair) => Array.isArray(pair));
}

/**
 * Visits a value and all that it holds, but not the properties of nodes and edges.
 * @param {Value} value
 * @param {(value: Value) => void} visit
 */
export function walk(value, visit) {
  visit(value);
  if (typeof value !== "object" || value === null) return;
  if (Array.isArray(value)) value.forEach((item) => walk(item, visit));
  else if (value.type === "Path") value.items.forEach((item) => visit(item));
  else if (value.type === "Map") pairs(value.properties).forEach(([, item]) => walk(item, visit));
}

/**
 * @template T
 * @param {string} open
 * @param {T[]} items
 * @param {string} close
 * @param {(item: T) => Iterable<Token>} each
 * @returns {Generator<Token>}
 */
function* joined(open, items, close, each) {
  yield ["", open];
  for (const [i, item] of items.entries()) {
    if (i > 0) yield ["", ", "];
    yield* each(item);
  }
  yield ["", close];
}

/**
 * @param {Properties} properties
 * @param {string} open
 */
function propertyTokens(properties, open) {
  return joined(open, properties, "}", function* (pair) {
    if (Array.isArray(pair)) yield ["key", `${quoteName(pair[0])}: `];
    yield* tokens(Array.isArray(pair) ? pair[1] : pair);
  });
}

/**
 * @param {GraphNode | GraphEdge} entity
 * @returns {Generator<Token>}
 */
function* entityTokens(entity) {
  const labels = entity.type === "Node" ? entity.labels : [entity.label];
  yield ["", entity.type === "Node" ? "(" : "["];
  yield ["label", labels.map((label) => `:${quoteName(label)}`).join("")];
  if (entity.properties.length > 0) yield* propertyTokens(entity.properties, labels.length > 0 ? " {" : "{");
  yield ["", entity.type === "Node" ? ")" : "]"];
}

/**
 * @param {Path} path
 * @returns {Generator<Token>}
 */
function* pathTokens({ items }) {
  for (const [i, item] of items.entries()) {
    const from = items[i - 1];
    const forward = item.type === "Edge" && from.type === "Node" && item.source === from.id;
    if (item.type === "Edge") yield ["", forward ? "-" : "<-"];
    yield* tokens(item);
    if (item.type === "Edge") yield ["", forward ? "->" : "-"];
  }
}

/**
 * Gives a value's text piece by piece, so that showing the start of a large one costs little.
 * @param {Value} value
 * @returns {Generator<Token>}
 */
function* tokens(value) {
  if (value === null) yield ["null", "null"];
  else if (typeof value === "boolean") yield ["literal", String(value)];
  else if (typeof value === "string") yield ["string", JSON.stringify(value)];
  else if (Array.isArray(value)) yield* joined("[", value, "]", tokens);
  else if (value.type === "Node" || value.type === "Edge") yield* entityTokens(value);
  else if (value.type === "Path") yield* pathTokens(value);
  else if (value.type === "Map") yield* propertyTokens(value.properties, "{");
  else if (value.type === "Vectorf32") yield* joined("vecf32([", value.items, "])", (item) => [typeof item === "string" ? ["number", item] : cutMark]);
  else if (value.type === "Cut") yield* /** @type {Token[]} */ ([["", value.text], cutMark]);
  else yield [value.type === "Integer" || value.type === "Float" ? "number" : "literal", value.text];
}

/**
 * Shows about length characters of a value. A string that stands alone has no quotes.
 * @param {Value} value
 * @param {number} length
 */
export function showValue(value, length) {
  const element = html("span", { class: "value", title: typeOf(value) });
  /** @type {Iterable<Token>} */
  const pieces = typeof value === "string" && value !== "" ? [["", value]] : tokens(value);
  let plain = "";
  for (const [style, text] of pieces) {
    if (element.childElementCount < maxColoured) element.append(html("span", { class: style }, clip(text, length)));
    else plain += clip(text, length);
    length -= text.length;
    if (length < 0) break;
  }
  if (plain) element.append(html("span", {}, plain));
  return { element, whole: length >= 0 };
}
