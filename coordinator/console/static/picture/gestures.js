// What the pointer and the keys do in a picture.

/** @import { Camera } from "./camera.js" */
/** @import { Drawing, Point } from "./drawing.js" */
/** @import { Dot, Link } from "./scene.js" */
/**
 * @typedef {object} Controls
 * @property {Camera} camera
 * @property {Drawing} drawing
 * @property {(item: Dot | Link | undefined) => void} select
 * @property {(dot: Dot) => void} expand
 * @property {() => void} fit
 */

export const zoomStep = 1.3;
/** A pointer that moves fewer pixels than this clicks, and does not drag. */
const slack = 4;
const keyPixels = 30;

/** @type {Record<string, [number, number] | undefined>} */
const arrows = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

/**
 * Moves a node, which then stays put, or else the whole picture.
 * @param {Controls} controls
 * @param {Dot | Link | undefined} item
 * @param {number} x
 * @param {number} y
 */
function drag({ camera, drawing }, item, x, y) {
  if (!item || "from" in item) return camera.pan(x, y);
  item.pinned = true;
  camera.shift(item, x, y);
  drawing.place(item);
}

/**
 * @param {Point} a
 * @param {Point} b
 */
function distance(a, b) {
  return Math.hypot(a.x - b.x, a.y - b.y);
}

/**
 * @param {SVGSVGElement} frame
 * @param {Controls} controls
 */
export function followPointer(frame, controls) {
  const { camera, drawing } = controls;
  /** Where each pointer that is down was last. @type {Map<number, Point>} */
  const pointers = new Map();
  /** @type {Dot | Link | undefined} */
  let held;
  let dragging = false;

  frame.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    pointers.set(event.pointerId, { x: event.x, y: event.y });
    [held, dragging] = pointers.size === 1 ? [drawing.itemAt(event), false] : [undefined, true];
    if (event.target instanceof Element) event.target.setPointerCapture(event.pointerId);
  });
  frame.addEventListener("pointermove", ({ pointerId, x, y }) => {
    const last = pointers.get(pointerId);
    if (!last || (!dragging && distance(last, { x, y }) < slack)) return;
    dragging = true;
    const other = [...pointers.values()].find((point) => point !== last);
    pointers.set(pointerId, { x, y });
    if (other) camera.zoom(distance(other, { x, y }) / Math.max(distance(other, last), 1), other);
    else drag(controls, held, x - last.x, y - last.y);
  });
  frame.addEventListener("lostpointercapture", (event) => pointers.delete(event.pointerId));
  frame.addEventListener("click", (event) => {
    if (!dragging) controls.select(drawing.itemAt(event));
    dragging = false;
  });
  frame.addEventListener("dblclick", (event) => {
    const item = drawing.itemAt(event);
    if (item && "x" in item) controls.expand(item);
  });
  frame.addEventListener("wheel", (event) => {
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 30);
    camera.zoom(Math.exp(-pixels / (event.ctrlKey ? 100 : 500)), event);
  }, { passive: false });
}

/**
 * @param {SVGSVGElement} frame
 * @param {Controls} controls
 */
export function followKeys(frame, controls) {
  const { camera, drawing } = controls;
  frame.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const [item, arrow] = [drawing.itemAt(event), arrows[event.key]];
    if (arrow && event.shiftKey) drag(controls, item, arrow[0] * keyPixels, arrow[1] * keyPixels);
    else if (arrow) {
      const marks = [...drawing.marks];
      const [next, mark] = marks[(marks.findIndex(([other]) => other === item) + arrow[0] + arrow[1] + marks.length) % marks.length];
      mark.focus({ preventScroll: true });
      controls.select(next);
      camera.reveal("x" in next ? next : next.from);
    } else if (event.key === "Enter" && item && "x" in item) controls.expand(item);
    else if (event.key === " " || event.key === "Enter") controls.select(item);
    else if (event.key === "Escape") controls.select(undefined);
    else if (event.key === "+" || event.key === "=") camera.zoom(zoomStep);
    else if (event.key === "-") camera.zoom(1 / zoomStep);
    else if (event.key === "0") controls.fit();
    else return;
    event.preventDefault();
  });
}
