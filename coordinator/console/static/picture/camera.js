// Which part of a picture is seen, and how large.

import { set } from "../dom.js";

/** @import { Point } from "./drawing.js" */

const [minScale, maxScale, maxFittedScale] = [0.05, 4, 1.3];
/** Room round the nodes for captions and loops. */
const margin = 60;
/** Below this scale captions cannot be read, and are hidden. */
const legible = 0.45;

export class Camera {
  #x = 0;
  #y = 0;
  #scale = 1;
  #frame;
  #world;
  /** Whether it keeps all nodes in view, as it does until the user takes over. */
  following = true;

  /**
   * @param {SVGSVGElement} frame
   * @param {SVGGElement} world
   */
  constructor(frame, world) {
    this.#frame = frame;
    this.#world = world;
  }

  #apply() {
    set(this.#world, { transform: `translate(${this.#x},${this.#y}) scale(${this.#scale})` });
    this.#world.classList.toggle("distant", this.#scale < legible);
  }

  /** @param {Point[]} points */
  fit(points) {
    const { width, height } = this.#frame.getBoundingClientRect();
    if (points.length === 0 || width === 0) return;
    const [xs, ys] = [points.map((p) => p.x), points.map((p) => p.y)];
    const [left, right, top, bottom] = [Math.min(...xs), Math.max(...xs), Math.min(...ys), Math.max(...ys)];
    this.#scale = Math.min(maxFittedScale, width / (right - left + 2 * margin), height / (bottom - top + 1.7 * margin));
    this.#x = (width - (left + right) * this.#scale) / 2;
    this.#y = (height - (top + bottom) * this.#scale) / 2;
    this.following = true;
    this.#apply();
  }

  /**
   * @param {number} x Pixels.
   * @param {number} y
   */
  pan(x, y) {
    this.#x += x;
    this.#y += y;
    this.following = false;
    this.#apply();
  }

  /**
   * @param {number} factor
   * @param {Point} [about] The point of the window that stays where it is. By default, the middle of the picture.
   */
  zoom(factor, about) {
    const { left, top, width, height } = this.#frame.getBoundingClientRect();
    const [x, y] = about ? [about.x - left, about.y - top] : [width / 2, height / 2];
    const change = Math.min(maxScale, Math.max(minScale, this.#scale * factor)) / this.#scale;
    this.#scale *= change;
    this.pan((x - this.#x) * (1 - change), (y - this.#y) * (1 - change));
  }

  /**
   * Moves a point of the scene by so many pixels.
   * @param {Point} point
   * @param {number} x
   * @param {number} y
   */
  shift(point, x, y) {
    point.x += x / this.#scale;
    point.y += y / this.#scale;
    this.following = false;
  }

  /**
   * Brings a point of the scene to the middle, if it is out of sight.
   * @param {Point} point
   */
  reveal(point) {
    const { width, height } = this.#frame.getBoundingClientRect();
    const [x, y] = [this.#x + point.x * this.#scale, this.#y + point.y * this.#scale];
    if (x < 0 || y < 0 || x > width || y > height) this.pan(width / 2 - x, height / 2 - y);
  }
}
