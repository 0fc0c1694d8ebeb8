// A person at the console, and a watch on all that the page does wrong meanwhile.

import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";

/** @typedef {{ chromium: string, password: string, screenshots: string, single: string, coordinator: string, storage: string }} Settings */

/** It only ends a wait that would otherwise hang, so it allows for a very busy machine. */
const patience = 60_000;

/**
 * Waits until read gives the wanted value, or a text that matches the wanted pattern.
 * @param {() => Promise<unknown>} read
 * @param {unknown} want
 */
export async function eventually(read, want) {
  for (const end = Date.now() + patience; ; await sleep(25)) {
    const got = await read();
    try {
      return want instanceof RegExp ? assert.match(String(got), want) : assert.deepEqual(got, want);
    } catch (error) {
      if (Date.now() > end) throw error;
    }
  }
}

export class Visitor {
  /** @type {string[]} */
  faults = [];
  /** The URL of every request so far. @type {string[]} */
  requests = [];

  /**
   * @param {import("playwright-core").Page} page
   * @param {Settings} settings
   */
  constructor(page, settings) {
    this.page = page;
    this.settings = settings;
    this.origin = settings.coordinator;
    page.setDefaultTimeout(patience);
    page.on("pageerror", (error) => this.faults.push(`uncaught: ${error.stack}`));
    page.on("console", (message) => {
      // Chromium logs each refusal by the API, which scenarios ask for. It also logs each breach of the security policy.
      const refusal = message.text().startsWith("Failed to load resource") && message.location().url.startsWith(`${this.origin}/v1/`);
      if (!refusal) this.faults.push(`logged: ${message.text()} at ${message.location().url}`);
    });
    page.on("request", (request) => {
      this.requests.push(request.url());
      if (new URL(request.url()).origin !== this.origin) this.faults.push(`a request to another origin: ${request.url()}`);
    });
  }

  /** @param {string} origin */
  async open(origin) {
    await this.page.goto("about:blank");
    this.origin = origin;
    await this.page.goto(origin);
  }

  async logIn(user = "default", password = this.settings.password) {
    await this.page.fill("#user", user);
    await this.page.fill("#password", password);
    await this.page.keyboard.press("Enter");
  }

  /** @param {string} name */
  press(name) {
    return this.page.getByRole("button", { name, exact: true }).click();
  }

  /** @param {string} name */
  tab(name) {
    return this.page.getByRole("tab", { name }).click();
  }

  /** @param {string} name */
  async choose(name) {
    await this.page.selectOption("#graph", { label: name });
    await this.page.waitForSelector("#schema section");
  }

  /** @param {string} name */
  async nameGraph(name) {
    await this.press("Name a new graph");
    await this.page.fill("#graph-name", name);
  }

  /**
   * Runs a query, and waits for its result and its layout.
   * @param {string} text
   * @param {string} [button] What to press in place of Ctrl+Enter.
   */
  async run(text, button) {
    await this.page.fill("#text", text);
    await (button ? this.press(button) : this.page.keyboard.press("Control+Enter"));
    await this.settled();
  }

  settled() {
    return eventually(() => this.page.locator("[aria-busy=true]").count(), 0);
  }

  /** @param {string} selector */
  texts(selector) {
    return this.page.locator(selector).allTextContents();
  }

  /**
   * Waits until the visible elements have these texts, or texts that match a pattern once they are joined with commas.
   * @param {string} selector
   * @param {string[] | RegExp} want
   */
  sees(selector, want) {
    return eventually(() => this.texts(`${selector} >> visible=true`), want);
  }

  /**
   * Waits until the picture has so many nodes and edges, and is at rest.
   * @param {number} nodes
   * @param {number} edges
   */
  async seesDrawn(nodes, edges) {
    await eventually(() => Promise.all([".node", ".edge"].map((marks) => this.page.locator(marks).count())), [nodes, edges]);
    await this.settled();
  }

  /** @param {string} caption */
  node(caption) {
    return this.page.locator(`.node[aria-label^="${caption},"] circle:not(.ring)`);
  }

  /** @param {string} name */
  async photograph(name) {
    if (this.settings.screenshots) await this.page.screenshot({ path: `${this.settings.screenshots}/${name}.png` });
  }
}
