// A result as a picture of the graph, which can be dragged, zoomed and expanded.

import { asFailure } from "../api.js";
import { button, fill, html, say, set, svg } from "../dom.js";
import { closeInspector, inspect } from "../query/inspector.js";
import { toneOf } from "../tones.js";
import { clip, count, number } from "../words.js";
import { Camera } from "./camera.js";
import { Drawing } from "./drawing.js";
import { followKeys, followPointer, zoomStep } from "./gestures.js";
import { settle } from "./layout.js";
import { connect, expand } from "./sources.js";

/** @import { Target } from "../api.js" */
/** @import { Dot, Link, Scene } from "./scene.js" */

/** How long the layout may work before the browser has a turn. */
const sliceMilliseconds = 25;
/** How many steps of the layout a frame shows, when it is there to be watched. */
const watchedSteps = 8;
const maxLegend = 12;

export class Picture {
  drawing = new Drawing();
  #frame = svg("svg", {
    role: "application",
    "aria-label": "Picture of the graph. Arrows go from one node or relationship to the next, and Enter expands a node.",
  }, this.drawing.element);
  camera = new Camera(this.#frame, this.drawing.element);
  #legend = html("div", { class: "chips legend", role: "group", "aria-label": "Legend" });
  #note = html("p", { class: "note", role: "status" });
  #resizes = new ResizeObserver(() => this.camera.following && this.fit());
  #closed = new AbortController();
  #reading = false;
  #nextFrame = 0;
  #scene;
  #target;

  /**
   * @param {Scene} scene
   * @param {Target} target
   * @param {string} note What the scene lacks.
   */
  constructor(scene, target, note) {
    this.#scene = scene;
    this.#target = target;
    const tool = (/** @type {string} */ name, /** @type {string} */ face, /** @type {() => unknown} */ act) => button({ title: name, "aria-label": name }, act, face);
    this.element = html("div", { class: "picture" },
      html("div", { class: "stage" }, this.#frame, this.#note),
      html("div", { class: "bar" }, this.#legend,
        button({ title: "Add the relationships between these nodes" }, () => this.#read((signal) => connect(scene, target, signal), "Some are left out."), "Connect"),
        html("div", { class: "joined" },
          tool("Zoom out", "−", () => this.camera.zoom(1 / zoomStep)),
          tool("Fit the picture", "Fit", () => this.fit()),
          tool("Zoom in", "+", () => this.camera.zoom(zoomStep)))));
    followPointer(this.#frame, this);
    followKeys(this.#frame, this);
    this.#resizes.observe(this.#frame);
    say(this.#note, note);
    this.#arrange(1, Infinity);
  }

  close() {
    this.#closed.abort();
    this.#resizes.disconnect();
    cancelAnimationFrame(this.#nextFrame);
  }

  fit() {
    this.camera.fit([...this.#scene.nodes.values()]);
  }

  /** @param {Dot | Link | undefined} item */
  select(item) {
    this.drawing.highlight(item);
    if (!item) closeInspector();
    else inspect(item.entity, "x" in item ? button({ title: "Or double-click the node" }, () => this.expand(item), "Expand") : undefined);
  }

  /** @param {Dot} dot */
  expand(dot) {
    return this.#read((signal) => expand(this.#scene, dot, this.#target, signal), "This node has more: expand it again.", dot);
  }

  /**
   * Adds to the scene from the graph, and says what came of it.
   * @param {(signal: AbortSignal) => Promise<boolean>} add Returns whether it added all there is.
   * @param {string} rest What to say if it did not.
   * @param {Dot} [anchor] A node that must not move meanwhile.
   */
  async #read(add, rest, anchor) {
    if (this.#reading) return;
    const scene = this.#scene;
    const [nodes, edges] = [scene.nodes.size, scene.edges.size];
    this.#reading = true;
    say(this.#note, "Reading…");
    const whole = await add(this.#closed.signal).catch(asFailure);
    this.#reading = false;
    if (this.#closed.signal.aborted) return;
    if (whole instanceof Error) return say(this.#note, whole.message);
    const added = `Added ${count(scene.nodes.size - nodes, "node")} and ${count(scene.edges.size - edges, "relationship")}.`;
    if (whole) say(this.#note, scene.edges.size === edges ? "There is nothing more to add." : added);
    else say(this.#note, `${added} ${scene.full ? "The picture is full." : rest}`);
    if (scene.edges.size === edges && scene.nodes.size === nodes) return;
    if (anchor) anchor.pinned = true;
    this.#arrange(anchor ? 0.4 : 1, matchMedia("(prefers-reduced-motion)").matches ? Infinity : watchedSteps);
  }

  /**
   * Draws what is new, and lays the scene out a slice at a time.
   * @param {number} heat
   * @param {number} stepsPerFrame
   */
  #arrange(heat, stepsPerFrame) {
    this.drawing.extend(this.#scene);
    this.#showLegend();
    const steps = settle(this.#scene, heat);
    const advance = () => {
      const end = performance.now() + sliceMilliseconds;
      let done = false;
      for (let i = 0; i < stepsPerFrame && !done && performance.now() < end; i++) done = steps.next().done === true;
      this.drawing.place();
      if (this.camera.following) this.fit();
      set(this.element, { "aria-busy": String(!done) });
      if (!done) this.#nextFrame = requestAnimationFrame(advance);
    };
    cancelAnimationFrame(this.#nextFrame);
    advance();
  }

  #showLegend() {
    /** @type {Map<string | undefined, number>} */
    const uses = new Map();
    for (const { label } of this.#scene.nodes.values()) uses.set(label, (uses.get(label) ?? 0) + 1);
    fill(this.#legend,
      ...[...uses].sort((a, b) => b[1] - a[1]).slice(0, maxLegend).map(([label, n]) =>
        html("span", { class: `chip ${toneOf(label)}` }, html("span", {}, clip(label ?? "no label", 200)), " ", html("small", {}, number(n)))),
      uses.size > maxLegend && html("span", { class: "muted" }, `and ${uses.size - maxLegend} more`));
  }
}
