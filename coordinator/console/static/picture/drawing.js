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
/** With more edges than this, of one type or of several, one shows its type only when it is pointed at or selected. */
const maxNamedEdges = { alike: 12, mixed: 80 };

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

/**
 * Returns the nodes whose captions would cover less of their edges above than below.
 * @param {Link[]} links
 */
function raisedCaptions(links) {
  /** @type {Map<Dot, number>} */
  const downward = new Map();
  const add = (/** @type {Dot} */ dot, /** @type {number} */ weight) => downward.set(dot, (downward.get(dot) ?? 0) + weight);
  for (const { from, to } of links) {
    const steepness = from === to ? 0 : Math.sin(heading(from, to)) ** 3;
    add(from, from === to ? -Infinity : steepness);
    add(to, -2 * steepness); // an arrowhead matters more than a tail
  }
  return new Set([...downward].filter(([, weight]) => weight > 0.2).map(([dot]) => dot));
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
        svg("circle", { class: "ring", r: radius + 5 }), svg("circle", { r: radius }), svg("text", {}, clip(text, 20)));
    }
    for (const link of scene.edges.values()) {
      if (this.marks.has(link)) continue;
      const { source, target, label } = link.entity;
      const pair = [source, target].sort().join();
      this.#bundles.set(pair, [...(this.#bundles.get(pair) ?? []), link]);
      this.#add(link, this.#edgeLayer, "edge", [caption(link.from.entity), label, caption(link.to.entity)].map((text) => clip(text, 100)).join(" "),
        svg("path", { class: "reach" }), svg("path", { class: "line" }), svg("text", { dy: "0.35em" }, clip(label.replace(/^\S+:(?=\w)/, ""), 13)));
    }
    const types = new Set(Array.from(scene.edges.values(), (link) => link.entity.label));
    this.element.classList.toggle("crowded", scene.edges.size > maxNamedEdges[types.size > 1 ? "mixed" : "alike"]);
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
    const raised = raisedCaptions([...this.#bundles.values()].flat());
    for (const [item, mark] of this.marks) {
      if ("from" in item || (only && item !== only)) continue;
      set(mark, { transform: `translate(${list(item)})` });
      set(mark.children[2], { y: raised.has(item) ? -radius - 9 : radius + 17 });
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
