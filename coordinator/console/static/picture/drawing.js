// Draws a scene in SVG.

import { set, svg } from "../dom.js";
import { toneOf } from "../tones.js";
import { clip } from "../words.js";
import { caption } from "./scene.js";

/** @import { Dot, Link, Scene } from "./scene.js" */
/** @typedef {{ x: number, y: number }} Point */

const radius = 15;
/** How far apart parallel edges are at their middles. */
const spacing = 22;
/** With more edges than this, one shows its type only when it is pointed at or selected. */
const maxNamedEdges = 80;

/**
 * @param {Point} from
 * @param {number} angle
 * @param {number} distance
 */
function away(from, angle, distance) {
  return { x: from.x + distance * Math.cos(angle), y: from.y + distance * Math.sin(angle) };
}

/**
 * @param {Point} from
 * @param {Point} to
 */
function heading(from, to) {
  return Math.atan2(to.y - from.y, to.x - from.x);
}

/** @param {...Point} points */
function list(...points) {
  return points.map(({ x, y }) => `${x.toFixed(1)},${y.toFixed(1)}`).join(" ");
}

/**
 * Shapes the i-th of the n edges that join one pair of nodes, in either direction.
 * @param {Link} link
 * @param {number} i
 * @param {number} n
 */
function shape({ from, to }, i, n) {
  if (from === to) {
    // Loops go round the top of the node, clear of its caption, and then further out.
    const [angle, reach] = [-Math.PI / 2 + [0, 1.2, -1.2][i % 3], 70 + 30 * Math.floor(i / 3)];
    const [start, out, back, end] = [[-0.45, radius], [-0.5, reach], [0.5, reach], [0.45, radius + 2]].map(([turn, far]) => away(from, angle + turn, far));
    return { path: `M${list(start)} C${list(out, back, end)}`, middle: away(from, angle, 0.66 * reach + 4), angle: angle + Math.PI / 2 };
  }
  const angle = heading(from, to);
  const bend = (i - (n - 1) / 2) * Math.min(spacing, (10 * spacing) / n) * (from.entity.id < to.entity.id ? 1 : -1);
  const centre = { x: (from.x + to.x) / 2, y: (from.y + to.y) / 2 };
  const control = away(centre, angle + Math.PI / 2, 2 * bend);
  const [start, end] = [away(from, heading(from, control), radius), away(to, heading(to, control), radius + 2)];
  return { path: `M${list(start)} Q${list(control, end)}`, middle: away(centre, angle + Math.PI / 2, bend), angle };
}

/** @param {string} id */
function arrow(id) {
  return svg("marker", { id, viewBox: "0 0 10 10", refX: 9, refY: 5, markerWidth: 9, markerHeight: 9, markerUnits: "userSpaceOnUse", orient: "auto" },
    svg("path", { d: "M0,1 L10,5 L0,9 z" }));
}

export class Drawing {
  #edgeLayer = svg("g");
  #nodeLayer = svg("g");
  /** The edges of each pair of nodes. @type {Map<string, Link[]>} */
  #bundles = new Map();
  /** @type {Map<Dot | Link, SVGGElement>} */
  marks = new Map();
  element = svg("g", {}, svg("defs", {}, arrow("arrow"), arrow("chosen-arrow")), this.#edgeLayer, this.#nodeLayer);

  /**
   * Adds a mark for all that has none yet.
   * @param {Scene} scene
   */
  extend(scene) {
    for (const dot of scene.nodes.values()) {
      if (this.marks.has(dot)) continue;
      const text = caption(dot.entity);
      this.#add(dot, this.#nodeLayer, `node ${toneOf(dot.label)}`, `${clip(text, 100)}, ${dot.label ?? "node"}`,
        svg("circle", { class: "ring", r: radius + 5 }), svg("circle", { r: radius }), svg("text", { y: radius + 15 }, clip(text, 22)));
    }
    for (const link of scene.edges.values()) {
      if (this.marks.has(link)) continue;
      const { source, target, label } = link.entity;
      const pair = [source, target].sort().join();
      this.#bundles.set(pair, [...(this.#bundles.get(pair) ?? []), link]);
      this.#add(link, this.#edgeLayer, "edge", [caption(link.from.entity), label, caption(link.to.entity)].map((text) => clip(text, 100)).join(" "),
        svg("path", { class: "reach" }), svg("path", { class: "line" }), svg("text", { dy: "0.35em" }, clip(label.replace(/^\S+:(?=\w)/, ""), 18)));
    }
    this.element.classList.toggle("crowded", scene.edges.size > maxNamedEdges);
  }

  /**
   * @param {Dot | Link} item
   * @param {SVGGElement} layer
   * @param {string} style
   * @param {string} name
   * @param {...SVGElement} parts
   */
  #add(item, layer, style, name, ...parts) {
    const mark = svg("g", { class: style, role: "button", "aria-label": name, tabindex: this.marks.size === 0 ? 0 : -1 }, ...parts);
    this.marks.set(item, layer.appendChild(mark));
  }

  /**
   * Moves the marks to where their nodes are.
   * @param {Dot} [only] The one node that has moved.
   */
  place(only) {
    for (const [item, mark] of this.marks) {
      if ("x" in item && (!only || item === only)) set(mark, { transform: `translate(${list(item)})` });
    }
    for (const bundle of this.#bundles.values()) {
      if (only && bundle[0].from !== only && bundle[0].to !== only) continue;
      bundle.forEach((link, i) => {
        const [reach, line, text] = this.marks.get(link)?.children ?? [];
        const { path, middle, angle } = shape(link, i, bundle.length);
        const upright = (Math.atan(Math.tan(angle)) * 180) / Math.PI;
        set(reach, { d: path });
        set(line, { d: path });
        set(text, { transform: `translate(${list(middle)}) rotate(${upright.toFixed(1)})` });
      });
    }
  }

  /**
   * Returns the node or edge that an event happened on.
   * @param {Event} event
   */
  itemAt({ target }) {
    const mark = target instanceof Element && target.closest(".node, .edge");
    return [...this.marks].find(([, other]) => other === mark)?.[0];
  }

  /**
   * Highlights a node with its edges, or an edge, and makes it the one that Tab stops at.
   * @param {Dot | Link | undefined} chosen
   */
  highlight(chosen) {
    for (const [item, mark] of this.marks) {
      mark.classList.toggle("chosen", item === chosen || ("from" in item && (item.from === chosen || item.to === chosen)));
      if (chosen) set(mark, { tabindex: item === chosen ? 0 : -1 });
    }
  }
}
