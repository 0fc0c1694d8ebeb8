// A result as a picture of the graph, which can be dragged, zoomed and expanded.

import { asFailure } from "../api.js";
import { button, fill, html, set, svg } from "../dom.js";
import { clearInspector, inspect } from "../query/inspector.js";
import { count } from "../words.js";
import { Camera } from "./camera.js";
import { Drawing } from "./drawing.js";
import { followKeys, followPointer, zoomStep } from "./gestures.js";
import { settle } from "./layout.js";
import { legendOf } from "./legend.js";
import { connect, expand } from "./sources.js";

/** @import { Target } from "../api.js" */
/** @import { Dot, Link, Scene } from "./scene.js" */

/** How long the layout may work before the browser has a turn. */
const sliceMilliseconds = 25;
/** How many steps of the layout a frame shows, when it is there to be watched. */
const watchedSteps = 5;
/** Painting more nodes and edges than this costs more than laying them out, so they are shown only at rest. */
const maxWatched = 200;

export class Picture {
  drawing = new Drawing();
  #frame = svg("svg", {
    role: "application",
    "aria-label": "Picture of the graph. Arrows go from one node or relationship to the next, and Enter expands a node.",
  }, this.drawing.element);
  camera = new Camera(this.#frame, this.drawing.element);
  legend = html("div", { class: "legend", role: "group", "aria-label": "Legend" });
  #note = html("p", { class: "note muted", role: "status" });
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
    this.element = html("div", { class: "picture" }, this.#frame,
      html("div", { class: "bar" }, this.#note,
        button({ title: "Add the relationships between these nodes" }, () => this.#read((signal) => connect(scene, target, signal), "Some are left out."), "Connect"),
        html("div", { class: "joined" },
          tool("Zoom out", "−", () => this.camera.zoom(1 / zoomStep)),
          tool("Fit the picture", "Fit", () => this.fit()),
          tool("Zoom in", "+", () => this.camera.zoom(zoomStep)))));
    followPointer(this.#frame, this);
    followKeys(this.#frame, this);
    this.#resizes.observe(this.#frame);
    fill(this.#note, note);
    this.#arrange(true);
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
    if (!item) clearInspector();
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
    fill(this.#note, "Reading…");
    const whole = await add(this.#closed.signal).catch(asFailure);
    this.#reading = false;
    if (this.#closed.signal.aborted) return;
    if (whole instanceof Error) return void fill(this.#note, whole.message);
    const added = `Added ${scene.nodes.size > nodes ? `${count(scene.nodes.size - nodes, "node")} and ` : ""}${count(scene.edges.size - edges, "relationship")}.`;
    if (whole) fill(this.#note, scene.edges.size === edges ? "There is nothing more to add." : added);
    else fill(this.#note, `${added} ${scene.full ? "The picture is full." : rest}`);
    if (scene.edges.size === edges && scene.nodes.size === nodes) return;
    if (anchor) anchor.pinned = true;
    this.#arrange(!anchor);
  }

  /**
   * Draws what is new, and lays the scene out a slice at a time.
   * @param {boolean} afresh
   */
  #arrange(afresh) {
    this.drawing.extend(this.#scene);
    fill(this.legend, ...legendOf(this.#scene));
    const steps = settle(this.#scene, afresh);
    const watched = !afresh && this.drawing.marks.size <= maxWatched && !matchMedia("(prefers-reduced-motion)").matches;
    const advance = () => {
      const end = performance.now() + sliceMilliseconds;
      let done = false;
      for (let i = 0; (!watched || i < watchedSteps) && !done && performance.now() < end; i++) done = steps.next().done === true;
      set(this.element, { "aria-busy": String(!done) });
      this.element.classList.toggle("arranging", !done && !watched);
      if (done || watched) this.drawing.place();
      if ((done || watched) && this.camera.following) this.fit();
      if (!done) this.#nextFrame = requestAnimationFrame(advance);
    };
    cancelAnimationFrame(this.#nextFrame);
    advance();
  }
}
