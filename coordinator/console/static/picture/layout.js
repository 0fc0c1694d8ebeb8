// Places nodes by forces: all repel each other, edges pull, and a weak pull to the middle keeps the parts together.
// Nothing is random, so one result always gives one picture.

/** @import { Dot, Scene } from "./scene.js" */

const edgeLength = 105;
const repulsion = 420;
/** Nodes that are closer than this, with their captions, would overlap. */
const clearance = 70;
/** The pull is weaker across, since windows are wide. */
const gravity = { x: 0.022, y: 0.085 };
const cooling = 0.982;
const cold = 0.004;
const friction = 0.6;

/**
 * Moves the nodes one step for each turn, until they have settled.
 * @param {Scene} scene
 * @param {number} heat 1 for a new picture, and less to disturb one only a little.
 */
export function* settle(scene, heat) {
  const bodies = Array.from(scene.nodes.values(), (dot) => ({ dot, dx: 0, dy: 0, neighbours: new Set() }));
  const bodyOf = new Map(bodies.map((body) => [body.dot, body]));
  const springs = [];
  for (const { from, to } of scene.edges.values()) {
    const [a, b] = [bodyOf.get(from), bodyOf.get(to)];
    if (!a || !b || a === b || a.neighbours.has(b)) continue;
    a.neighbours.add(b);
    b.neighbours.add(a);
    springs.push({ a, b });
  }

  for (; heat > cold; heat *= cooling) {
    for (const { a, b } of springs) {
      const [x, y] = [b.dot.x + b.dx - a.dot.x - a.dx, b.dot.y + b.dy - a.dot.y - a.dy];
      const [length, ofA, ofB] = [Math.hypot(x, y) || 1, a.neighbours.size, b.neighbours.size];
      // The end with fewer edges moves more, or a hub would be thrown about.
      const pull = (heat * (length - edgeLength)) / length / Math.min(ofA, ofB) / (ofA + ofB);
      push(a, x, y, pull * ofB);
      push(b, x, y, -pull * ofA);
    }
    for (let i = 0; i < bodies.length; i++) {
      for (let j = 0; j < i; j++) repel(bodies[i], bodies[j], heat);
    }
    for (const body of bodies) {
      body.dx = body.dot.pinned ? 0 : (body.dx - body.dot.x * gravity.x * heat) * friction;
      body.dy = body.dot.pinned ? 0 : (body.dy - body.dot.y * gravity.y * heat) * friction;
      body.dot.x += body.dx;
      body.dot.y += body.dy;
    }
    yield;
  }
}

/** @typedef {{ dot: Dot, dx: number, dy: number }} Body */

/**
 * @param {Body} body
 * @param {number} x
 * @param {number} y
 * @param {number} factor
 */
function push(body, x, y, factor) {
  body.dx += x * factor;
  body.dy += y * factor;
}

/**
 * @param {Body} a
 * @param {Body} b
 * @param {number} heat
 */
function repel(a, b, heat) {
  const x = b.dot.x - a.dot.x || 1;
  const y = b.dot.y - a.dot.y;
  const square = Math.max(x * x + y * y, 100);
  let force = (heat * repulsion) / square;
  if (square < clearance * clearance) force += 0.15 * (clearance / Math.sqrt(square) - 1);
  push(a, x, y, -force);
  push(b, x, y, force);
}
