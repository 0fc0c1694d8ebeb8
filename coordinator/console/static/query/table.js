// A result as a table, a page at a time.

import { button, fill, html, set } from "../dom.js";
import { showValue, typeOf } from "../values.js";
import { clip, number } from "../words.js";
import { inspect } from "./inspector.js";

/** @import { Value } from "../values.js" */

const maxPageRows = 100;
const maxPageCells = 2000;
const maxCellLength = 240;

/** @param {Value} value */
function cell(value) {
  const { element, whole } = showValue(value, maxCellLength);
  const opens = !whole || ["Node", "Edge", "Path", "Map"].includes(typeOf(value));
  return html("td", {}, opens ? button({}, () => inspect(value).focus(), element) : element);
}

/**
 * @param {string[]} columns
 * @param {Value[][]} rows
 */
export function table(columns, rows) {
  const size = Math.min(maxPageRows, Math.ceil(maxPageCells / columns.length));
  const body = html("tbody");
  const head = html("tr", {}, html("td"), ...columns.map((name) => html("th", { scope: "col" }, clip(name, maxCellLength))));
  const scroller = html("div", { class: "scroller", role: "region", "aria-label": "Rows", tabindex: 0 },
    html("table", {}, html("thead", {}, head), body), rows.length === 0 && html("p", { class: "empty muted" }, "No rows."));
  const range = html("span", { class: "muted", role: "status" });
  let first = 0;
  const previous = button({}, () => turnTo(first - size), "Previous");
  const next = button({}, () => turnTo(first + size), "Next");

  /** @param {number} start */
  function turnTo(start) {
    if (start < 0 || start >= rows.length) return;
    first = start;
    const page = rows.slice(first, first + size);
    fill(body, ...page.map((row, i) => html("tr", {}, html("th", { scope: "row" }, number(first + i + 1)), ...row.map(cell))));
    fill(range, `Rows ${number(first + 1)} to ${number(first + page.length)} of ${number(rows.length)}`);
    set(previous, { "aria-disabled": String(first === 0) });
    set(next, { "aria-disabled": String(first + size >= rows.length) });
    scroller.scrollTop = 0;
  }

  scroller.style.setProperty("--columns", String(columns.length));
  turnTo(0);
  return html("div", { class: "table" }, scroller, rows.length > size && html("div", { class: "bar" }, range, html("span", { class: "spacer" }), previous, next));
}
