// Gives nodes their first places, so that the distance between two is near to the number of edges between them.
// Forces alone would keep whatever tangle they started from.

/** @import { Dot, Scene } from "./scene.js" */

const rounds = 24;
/** How much of its error a pair of neighbours mends in the last round. */
const lastRate = 0.1;

/**
 * Returns the number of edges from each node to each other, a row for each. Where there is no path it is 0.
 * @param {Dot[]} dots
 * @param {Scene} scene
 */
function hopsBetween(dots, scene) {
  const index = new Map(dots.map((dot, i) => [dot, i]));
  const neighbours = dots.map(() => /** @type {number[]} */ ([]));
  for (const { from, to } of scene.edges.values()) {
    const [a, b] = [index.get(from) ?? 0, index.get(to) ?? 0];
    neighbours[a].push(b);
    neighbours[b].push(a);
  }
  return dots.map((_, start) => {
    const hops = new Uint16Array(dots.length);
    const queue = [start];
    for (const at of queue) {
      for (const next of neighbours[at]) {
        if (next === start || hops[next] > 0) continue;
        hops[next] = hops[at] + 1;
        queue.push(next);
      }
    }
    return hops;
  });
}

/**
 * Turns the nodes so that their longest extent lies across, since windows are wide.
 * @param {Dot[]} dots
 */
function layFlat(dots) {
  const mean = (/** @type {(dot: Dot) => number} */ of) => dots.reduce((sum, dot) => sum + of(dot), 0) / dots.length;
  const [x, y] = [mean((dot) => dot.x), mean((dot) => dot.y)];
  const angle = Math.atan2(2 * mean((dot) => (dot.x - x) * (dot.y - y)), mean((dot) => (dot.x - x) ** 2 - (dot.y - y) ** 2)) / 2;
  const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
  for (const dot of dots) [dot.x, dot.y] = [(dot.x - x) * cos + (dot.y - y) * sin, (dot.y - y) * cos - (dot.x - x) * sin];
}

/**
 * Moves one pair of nodes at a time towards its right distance, by less in each round. It yields after each.
 * @param {Scene} scene
 * @param {number} edgeLength
 */
export function* untangle(scene, edgeLength) {
  const dots = [...scene.nodes.values()];
  const hops = hopsBetween(dots, scene);
  const apart = 1 + Math.max(0, ...hops.map((row) => Math.max(...row)));
  const pairs = Uint32Array.from({ length: dots.length ** 2 }, (_, i) => i).filter((pair) => pair % dots.length < Math.floor(pair / dots.length));
  let seed = 1;
  for (let round = 1; round <= rounds; round++) {
    const rate = apart ** 2 * (lastRate / apart ** 2) ** (round / rounds);
    for (let left = pairs.length; left > 0; left--) {
      seed = (seed * 48271) % 0x7fffffff;
      const pair = pairs[seed % left];
      pairs[seed % left] = pairs[left - 1];
      pairs[left - 1] = pair;
      const i = pair % dots.length;
      const j = (pair - i) / dots.length;
      const wanted = hops[i][j] || apart;
      approach(dots[i], dots[j], wanted * edgeLength, Math.min(rate / wanted ** 2, 1));
    }
    yield;
  }
  layFlat(dots);
}

/**
 * @param {Dot} a
 * @param {Dot} b
 * @param {number} wanted
 * @param {number} share How much of the error to mend.
 */
function approach(a, b, wanted, share) {
  const x = b.x - a.x || 1;
  const y = b.y - a.y;
  const move = (share * (1 - wanted / Math.sqrt(x * x + y * y))) / 2;
  a.x += x * move;
  a.y += y * move;
  b.x -= x * move;
  b.y -= y * move;
}
