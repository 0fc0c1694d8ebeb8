// A plan as a tree. Rows flow upwards, and all that is under a Gather is a subplan.

import { html } from "../dom.js";
import { count, duration } from "../words.js";

/** @typedef {{ name: string, detail: string, measure?: { rows: number, milliseconds: number }, inputs: Operator[] }} Operator */

const maxOperators = 2000;

/**
 * Reads lines such as "    Filter | early | Records produced: 3, Execution time: 0.002 ms". No name in them holds a bar.
 * @param {string[]} lines
 */
function parse(lines) {
  /** The lists that an operator at each depth joins. @type {Operator[][]} */
  const levels = [[]];
  let slowest = 0;
  for (const line of lines) {
    const depth = Math.min(line.search(/\S/) / 4, levels.length - 1);
    const [name, ...parts] = line.trim().split(" | ");
    const measured = /^Records produced: (\d+), Execution time: ([\d.]+) ms$/.exec(parts.at(-1) ?? "");
    const measure = measured ? { rows: Number(measured[1]), milliseconds: Number(measured[2]) } : undefined;
    /** @type {Operator} */
    const operator = { name, detail: parts.slice(0, measure ? -1 : undefined).join(), measure, inputs: [] };
    slowest = Math.max(slowest, measure?.milliseconds ?? 0);
    levels[depth].push(operator);
    levels.splice(depth + 1, Infinity, operator.inputs);
  }
  return { roots: levels[0], slowest };
}

/**
 * @param {Operator} operator
 * @param {number} slowest
 */
function box({ name, detail, measure }, slowest) {
  const element = html("div", { class: name === "Gather" ? "operator gather" : "operator" },
    html("strong", {}, name), " ", html("code", {}, detail), " ",
    measure && html("span", { class: "measure" }, `${count(measure.rows, "row")} · ${duration(measure.milliseconds)}`));
  if (measure && slowest > 0) element.style.setProperty("--share", `${(100 * measure.milliseconds) / slowest}%`);
  return element;
}

/**
 * Draws an operator and, straight under it, its inputs as long as there is one at a time.
 * @param {Operator} operator
 * @param {number} slowest
 * @returns {HTMLElement}
 */
function chain(operator, slowest) {
  const list = html("ol", { class: "chain" });
  for (; operator.inputs.length === 1 && operator.name !== "Gather"; operator = operator.inputs[0]) {
    list.append(html("li", {}, box(operator, slowest)));
  }
  const inputs = operator.inputs.map((input) => chain(input, slowest));
  const below = operator.name === "Gather"
    ? html("div", { class: "subplan", role: "group", "aria-label": "Subplan" }, ...inputs, html("p", {}, "Subplan: runs where the shards are"))
    : html("div", { class: "branches" }, ...inputs);
  list.append(html("li", {}, box(operator, slowest), inputs.length > 0 && below));
  return list;
}

/** @param {string[]} lines */
export function planTree(lines) {
  const { roots, slowest } = parse(lines.slice(0, maxOperators));
  return html("div", { class: "plan scroller", role: "region", "aria-label": "Plan", tabindex: 0 },
    lines.length > maxOperators && html("p", { class: "notice" }, `Only the first ${count(maxOperators, "operator")} are drawn.`),
    ...roots.map((root) => chain(root, slowest)));
}
