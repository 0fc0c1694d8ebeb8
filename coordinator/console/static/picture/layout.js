// Places nodes by forces: all repel each other, edges pull, and a weak pull to the middle keeps the parts together.
// One result always gives one picture.

import { untangle } from "./untangle.js";

/** @import { Dot, Scene } from "./scene.js" */

const edgeLength = 115;
const repulsion = 420;
/** Nodes that are closer than this, with their captions, would overlap. */
const clearance = 70;
/** An edge that passes closer than this to a third node seems to end there. */
const berth = 42;
/** With more pairs of a node and an edge than this, keeping them apart is too slow, and hopeless. */
const maxBerths = 10_000;
/** The pull is weaker across, since windows are wide. */
const gravity = { x: 0.025, y: 0.05 };
/** The forces start at this share of their strength, and fade. */
const warm = 0.4;
const cooling = 0.965;
const cold = 0.004;
const friction = 0.6;

/**
 * Moves the nodes one step for each turn, until they have settled.
 * @param {Scene} scene
 * @param {boolean} afresh Whether to forget where they are.
 */
export function* settle(scene, afresh) {
  if (afresh && scene.edges.size > 0) {
    for (const dot of scene.nodes.values()) dot.pinned = false;
    yield* untangle(scene, edgeLength);
  }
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

  for (let heat = warm; heat > cold; heat *= cooling) {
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
    if (bodies.length * springs.length <= maxBerths) {
      for (const { a, b } of springs) bodies.forEach((body) => body !== a && body !== b && giveWay(body, a, b));
    }
    for (const body of bodies) {
      const weight = body.neighbours.size === 0 && springs.length > 0 ? 4 * heat : heat; // no edge holds a lone node near the rest
      body.dx = body.dot.pinned ? 0 : (body.dx - body.dot.x * gravity.x * weight) * friction;
      body.dy = body.dot.pinned ? 0 : (body.dy - body.dot.y * gravity.y * weight) * friction;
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

/**
 * Parts a node from the edge between two others.
 * @param {Body} body
 * @param {Body} a
 * @param {Body} b
 */
function giveWay(body, a, b) {
  const x = b.dot.x - a.dot.x;
  const y = b.dot.y - a.dot.y;
  const length = Math.sqrt(x * x + y * y) || 1;
  const along = ((body.dot.x - a.dot.x) * x + (body.dot.y - a.dot.y) * y) / length ** 2;
  const beside = ((body.dot.y - a.dot.y) * x - (body.dot.x - a.dot.x) * y) / length;
  if (along <= 0 || along >= 1 || Math.abs(beside) >= berth) return;
  const force = (0.1 * ((beside < 0 ? -berth : berth) - beside)) / length;
  push(body, -y, x, force);
  push(a, -y, x, -force * (1 - along));
  push(b, -y, x, -force * along);
}
