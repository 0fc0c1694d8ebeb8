// What the inspector shows of a picture while nothing in it is selected.

import { html } from "../dom.js";
import { toneOf } from "../tones.js";
import { clip, count, number } from "../words.js";

const maxChips = 20;

/**
 * @param {string} noun
 * @param {(string | undefined)[]} names One for each node, or for each edge.
 * @param {(name: string | undefined) => string} styleOf
 */
function section(noun, names, styleOf) {
  const uses = [...Map.groupBy(names, (name) => name)].sort((a, b) => b[1].length - a[1].length);
  return html("section", {}, html("h2", {}, count(names.length, noun)), html("div", { class: "chips" },
    ...uses.slice(0, maxChips).map(([name, { length }]) =>
      html("span", { class: `chip ${styleOf(name)}` }, html("span", {}, clip(name ?? "no label", 100)), " ", html("small", {}, number(length)))),
    uses.length > maxChips && html("span", { class: "muted" }, `and ${number(uses.length - maxChips)} more`)));
}

/** @param {import("./scene.js").Scene} scene */
export function legendOf({ nodes, edges }) {
  return [
    section("node", Array.from(nodes.values(), (dot) => dot.label), toneOf),
    section("relationship", Array.from(edges.values(), (link) => link.entity.label), () => "type"),
    html("p", { class: "muted" }, "Click to inspect, and double-click a node to expand it. Drag to move, and scroll to zoom."),
  ];
}
