// Scenarios of the picture of the graph.

import assert from "node:assert/strict";

/** @import { Visitor } from "./visitor.js" */

/**
 * Returns where a node is in the window, and how wide.
 * @param {Visitor} v
 * @param {string} caption
 */
async function place(v, caption) {
  const box = await v.node(caption).boundingBox();
  assert.ok(box);
  return { x: box.x + box.width / 2, y: box.y + box.height / 2, size: box.width };
}

/**
 * @param {{ x: number, y: number }} from
 * @param {{ x: number, y: number }} to
 */
function moved(from, to) {
  return [Math.round(to.x - from.x) + 0, Math.round(to.y - from.y) + 0];
}

/** @param {Visitor} v */
export async function foodWeb(v) {
  await v.choose("sea");
  await v.page.click("#schema .chip:has-text('Fish')");
  await v.seesDrawn(5, 0);
  await v.press("Connect");
  await v.seesDrawn(5, 2);
  await v.page.click("#schema .chip:has-text('EATS')");
  await v.seesDrawn(19, 29);
  await v.run("MATCH meal = (eater:Species)-[:EATS]->(food:Species)\nRETURN meal LIMIT 100");
  await v.seesDrawn(19, 29);
  await v.sees(".legend .chip", /^Fish 5,Mammal 4,/);
  const colour = (/** @type {string} */ caption) => v.node(caption).evaluate((circle) => getComputedStyle(circle).fill);
  assert.equal(await colour("salmon"), await colour("herring"));
  assert.notEqual(await colour("salmon"), await colour("orca"));
  await v.node("harbour seal").click();
  await v.sees("#inspector :is(dt, dd)", ["name", "harbour seal", "kind", "mammal", "length_cm", "170.0"]);
  await v.photograph("food-web");
  await v.press("Close the inspector");
}

/** @param {Visitor} v */
export async function gestures(v) {
  const { mouse } = v.page;
  const dragBy = async (/** @type {{ x: number, y: number }} */ { x, y }) => {
    await mouse.move(x, y);
    await mouse.down();
    await mouse.move(x + 40, y + 20, { steps: 2 });
    await mouse.up();
  };
  await v.press("Fit the picture");
  const [orca, kelp] = [await place(v, "orca"), await place(v, "kelp")];
  const edge = () => v.page.getAttribute(".edge[aria-label='orca EATS salmon'] .line", "d");
  const edgeBefore = await edge();
  await dragBy(orca);
  assert.deepEqual([moved(orca, await place(v, "orca")), moved(kelp, await place(v, "kelp"))], [[40, 20], [0, 0]]);
  assert.notEqual(await edge(), edgeBefore);

  const stage = await v.page.locator(".picture").boundingBox();
  assert.ok(stage);
  await dragBy({ x: stage.x + 5, y: stage.y + 5 });
  const panned = await place(v, "kelp");
  assert.deepEqual(moved(kelp, panned), [40, 20]);

  await mouse.move(panned.x, panned.y);
  await mouse.wheel(0, -300);
  await v.page.waitForFunction((size) => (document.querySelector(".node circle + circle")?.getBoundingClientRect().width ?? 0) > 1.3 * size, kelp.size);
  assert.ok(moved(panned, await place(v, "kelp")).every((pixels) => Math.abs(pixels) <= 1), "the wheel does not zoom about the pointer");
  await v.press("Fit the picture");
  assert.ok((await place(v, "kelp")).size < 1.3 * kelp.size);
}

/** @param {Visitor} v */
export async function keyboard(v) {
  const { keyboard } = v.page;
  await v.run("MATCH (s) WHERE s.name IN ['kelp', 'orca'] RETURN s ORDER BY s.name");
  await v.page.getByRole("tab", { name: "Graph" }).focus();
  for (const key of ["Tab", "ArrowRight"]) await keyboard.press(key);
  await v.sees("#inspector dd", /^orca,/);
  await keyboard.press("Enter");
  await v.seesDrawn(5, 3);
  const before = await place(v, "orca");
  await keyboard.press("Shift+ArrowDown");
  assert.deepEqual(moved(before, await place(v, "orca")), [0, 30]);
  await keyboard.press("-");
  assert.ok((await place(v, "orca")).size < before.size);
  for (const key of ["ArrowLeft", "ArrowLeft"]) await keyboard.press(key);
  await v.sees("#inspector h2", /^Relationship \d+/);
  for (const key of ["Shift+Tab", "ArrowRight"]) await keyboard.press(key);
  await v.sees("thead th", ["s"]);
  assert.doesNotMatch(await v.page.locator("body").ariaSnapshot(), /- (button|textbox|combobox|link|tab)(:|$)/m, "a control has no name");
  await v.tab("Graph");
}

/** @param {Visitor} v */
export async function expanding(v) {
  await v.choose("hub");
  await v.run("MATCH (h:Hub) RETURN h");
  await v.node("hub").dblclick({ delay: 100 });
  await v.seesDrawn(51, 50);
  await v.sees(".note", ["Added 50 nodes and 50 relationships. This node has more: expand it again."]);
  await v.press("Expand");
  await v.seesDrawn(101, 100);
  await v.photograph("expanded");
}

/** @param {Visitor} v */
export async function shapes(v) {
  await v.nameGraph("shapes");
  await v.run(`CREATE (a:Port {name: 'a'}), (b:Ship {name: 'b'}), (c {name: 'c'}), (a)-[:ONE]->(b), (a)-[:TWO]->(b), (b)-[:BACK]->(a),
    (a)-[:SELF]->(a), (a)-[:AGAIN]->(a), (b)-[:ON {knots: 7}]->(c)`);
  await v.sees("#summary", /Nodes created: 3 .* Relationships created: 6 /);
  await v.run("MATCH ()-[e]->() RETURN {all: [collect(e)]}"); // no node is returned, and the edges lie deep
  await v.seesDrawn(3, 6);
  const middles = await v.page.locator(".edge .line").evaluateAll((/** @type {SVGPathElement[]} */ lines) =>
    lines.map((line) => line.getPointAtLength(line.getTotalLength() / 2)).map(({ x, y }) => ({ x, y })));
  middles.forEach((a, i) => middles.slice(0, i).forEach((b) => assert.ok(Math.hypot(a.x - b.x, a.y - b.y) > 10, "two edges overlap")));
  const tip = await v.page.locator(".edge[aria-label='b ON c'] .line").evaluate((/** @type {SVGPathElement} */ line) => {
    const { x, y } = line.getPointAtLength(line.getTotalLength()).matrixTransform(line.getScreenCTM() ?? undefined);
    return { x, y };
  });
  const c = await place(v, "c");
  assert.ok(Math.hypot(tip.x - c.x, tip.y - c.y) < c.size, "the arrow is not at the target");
  await v.page.click(".edge[aria-label='b ON c'] text");
  await v.sees("#inspector :is(dt, dd)", ["knots", "7"]);
  await v.photograph("shapes");

  await v.run("MATCH p = ({name: 'c'})<--() RETURN p");
  await v.seesDrawn(2, 1);
  await v.tab("Table");
  await v.sees("tbody td", ['({name: "c"})<-[:ON {knots: 7}]-(:Ship {name: "b"})']);
  await v.tab("Graph");
}

/** @param {Visitor} v */
export async function darkAndNarrow(v) {
  const background = () => v.page.evaluate(() => getComputedStyle(document.body).backgroundColor);
  const light = await background();
  await v.choose("sea");
  await v.run("MATCH p = ({name: 'orca'})-[*1..2]->() RETURN p");
  await v.page.emulateMedia({ colorScheme: "dark" });
  assert.notEqual(await background(), light);
  await v.photograph("dark");
  await v.page.setViewportSize({ width: 360, height: 740 });
  for (const page of ["cluster", "query"]) {
    await v.page.click(`#to-${page}`);
    await v.page.waitForSelector(page === "query" ? ".node" : ".replica");
    const widths = await v.page.locator(`html, #${page}-page`).evaluateAll((all) => all.map((element) => element.scrollWidth));
    assert.ok(Math.max(...widths) <= 360, `the ${page} page is ${widths} wide`);
    await v.photograph(`narrow-${page}`);
  }
  await v.page.setViewportSize({ width: 1280, height: 760 });
  await v.page.emulateMedia({ colorScheme: "light" });
}
