// What a picture holds: a bounded set of nodes with their places, and the edges between them.

import { isEntity, pairs, scalarText, walk } from "../values.js";

/** @import { GraphEdge, GraphNode, Value } from "../values.js" */

/**
 * @typedef {object} Dot
 * @property {GraphNode} entity
 * @property {string | undefined} label The label that gives it its colour.
 * @property {number} x
 * @property {number} y
 * @property {boolean} pinned The layout leaves it where it is.
 */
/** @typedef {{ entity: GraphEdge, from: Dot, to: Dot }} Link */

/** How much of a result is drawn. */
export const [firstNodes, firstEdges] = [300, 1000];
/** How much there may be after expanding. */
export const [maxNodes, maxEdges] = [600, 1500];

/** The keys that may name a node, likeliest first. The last part of an IRI counts as a key. */
const namingKeys = [/(^|[:/#])(short_)?(name|title|label)$/i, /name/i, /^code$/i, /^@?id$/i];

const goldenAngle = Math.PI * (3 - Math.sqrt(5));

/**
 * Finds the distinct nodes and edges in values, at any depth.
 * @param {Value} values
 */
export function entitiesIn(values) {
  /** @type {Map<number, GraphNode>} */
  const nodes = new Map();
  /** @type {Map<number, GraphEdge>} */
  const edges = new Map();
  walk(values, (value) => {
    if (!isEntity(value)) return;
    if (value.type === "Node") nodes.set(value.id, value);
    else edges.set(value.id, value);
  });
  return { nodes, edges };
}

/**
 * Picks the property that most likely names a node.
 * @param {GraphNode} node
 */
export function caption({ id, properties }) {
  const texts = pairs(properties).filter(([, value]) => scalarText(value));
  const best = namingKeys.map((pattern) => texts.find(([key]) => pattern.test(key))).find(Boolean)
    ?? texts.find(([, value]) => typeof value === "string")
    ?? texts[0];
  return (best && scalarText(best[1])) ?? `#${id}`;
}

export class Scene {
  /** @type {Map<number, Dot>} */
  nodes = new Map();
  /** @type {Map<number, Link>} */
  edges = new Map();

  /**
   * Adds the nodes that fit, in a spiral round a point, and the edges whose ends are both there.
   * @param {Iterable<GraphNode>} nodes
   * @param {Iterable<GraphEdge>} edges
   * @param {{ x: number, y: number }} around
   */
  add(nodes, edges, around = { x: 0, y: 0 }) {
    const added = [...nodes].filter((node) => !this.nodes.has(node.id)).slice(0, maxNodes - this.nodes.size);
    /** @type {Map<string, number>} */
    const uses = new Map();
    for (const { labels } of [...added, ...Array.from(this.nodes.values(), (dot) => dot.entity)]) {
      for (const label of labels) uses.set(label, (uses.get(label) ?? 0) + 1);
    }
    added.forEach((entity, i) => {
      // Of several labels, the rarest says most.
      const label = entity.labels.toSorted((a, b) => (uses.get(a) ?? 0) - (uses.get(b) ?? 0)).at(0);
      const [radius, angle] = [30 * Math.sqrt(i + 1), (i + this.edges.size) * goldenAngle];
      this.nodes.set(entity.id, { entity, label, x: around.x + radius * Math.cos(angle), y: around.y + radius * Math.sin(angle), pinned: false });
    });
    for (const entity of edges) {
      const [from, to] = [this.nodes.get(entity.source), this.nodes.get(entity.target)];
      if (from && to && !this.edges.has(entity.id) && this.edges.size < maxEdges) this.edges.set(entity.id, { entity, from, to });
    }
  }

  get full() {
    return this.nodes.size >= maxNodes || this.edges.size >= maxEdges;
  }
}
