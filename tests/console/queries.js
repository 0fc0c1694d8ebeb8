// Scenarios of the query box, the table and the plan.

import assert from "node:assert/strict";
import { eventually } from "./visitor.js";

/** @import { Visitor } from "./visitor.js" */

/**
 * @param {Visitor} v
 * @param {string} text
 */
async function setParameters(v, text) {
  if (await v.page.isHidden("#parameters")) await v.press("Parameters");
  await v.page.fill("#parameters", text);
}

/** @param {Visitor} v */
export async function firstGraph(v) {
  await v.open(v.settings.single);
  await v.sees(".empty h2", ["No graphs yet"]);
  await v.photograph("empty");
  await v.press("Fill in an example");
  await v.press("Run");
  await v.seesDrawn(5, 6);
  await v.sees("#summary", /^\d+ rows · Labels added: 3 · Nodes created: 5 · .* m?s$/);
  await v.sees("#schema .chip", ["Mammal 2", "Fish 2", "Crustacean 1", "EATS 6"]);
  assert.deepEqual(await v.texts("#graph option"), ["demo"]);
  await v.photograph("example");

  await v.page.request.post(`${v.origin}/v1/graphs/elsewhere/query`, { data: { query: "CREATE ()" } });
  await v.page.evaluate(() => window.dispatchEvent(new Event("focus")));
  await eventually(() => v.texts("#graph option"), ["demo", "elsewhere"]);
  await v.page.reload();
  await v.press("Draw some of this graph");
  await v.seesDrawn(5, 6);
  await v.sees("#history li", /^MATCH .*,CREATE \(orca/s);
  await v.press("Clear the history");
  await v.sees("#history li", []);
  await v.page.click("#to-cluster");
  await v.sees("#figures dd", ["Healthy", "1 of 1", "1 of 1", "0"]);
}

/** @param {Visitor} v */
export async function exactValues(v) {
  const cases = [
    ["$big", "Integer", "9223372036854775807"],
    ["$one", "Float", "1.0"],
    ["0.1 + 0.2", "Float", "0.30000000000000004"],
    ["0.0 / 0.0", "Float", "NaN"],
    ["'NaN'", "String", "NaN"],
    ["null", "Null", "null"],
    ["date('2024-02-29')", "Date", "2024-02-29"],
    ["datetime('2024-02-29T01:02:03.123456789+05:30')", "ZonedDatetime", "2024-02-29T01:02:03.123456789+05:30"],
    ["duration({days: 1, hours: 2})", "Duration", "P1DT2H"],
    ["point({latitude: 1.5, longitude: 0.1})", "Point", "point({latitude: 1.5, longitude: 0.1})"],
    ["vecf32([0.1, 2])", "Vectorf32", "vecf32([0.1, 2.0])"],
    ["[-1.0 / 0.0, '', true]", "List", '[-Infinity, "", true]'],
    ["{`a b`: null, __proto__: 1}", "Map", "{`a b`: null, __proto__: 1}"],
  ];
  await setParameters(v, '{"big": 9223372036854775807, "one": 1.0}');
  await v.run(`UNWIND [${cases.map(([expression]) => expression).join(", ")}] AS value RETURN value`);
  const shown = await v.page.locator("tbody .value").evaluateAll((all) => all.map((value) => [value.getAttribute("title"), value.textContent]));
  assert.deepEqual(shown, cases.map((c) => c.slice(1)));
  await v.photograph("values");
}

/** @param {Visitor} v */
export async function errorsAndCancel(v) {
  await setParameters(v, '{}, "read_only": true');
  await v.run("RETURN 1");
  await v.sees(".failure pre", /^The parameters are not JSON/);
  await v.press("Parameters");
  await v.run("WITH 1 AS one\nMATCH (n {name: '鯱'} RETURN n");
  await v.sees(".failure :is(h2, mark)", ["Syntax error in line 2", "RETURN"]);
  await v.photograph("error");

  // The write would take hours, and the next one can start only when it has stopped.
  await v.page.fill("#text", "CREATE (:Never) WITH 1 AS one UNWIND range(1, 300000) AS a UNWIND range(1, 300000) AS b RETURN sum(a % b)");
  await Promise.all([v.page.waitForRequest(/preview/), v.press("Run")]);
  await v.sees("#summary", /^Running for/);
  await v.press("Cancel");
  await v.sees(".empty", /^Cancelled/);
  await v.run("CREATE (:After) WITH 1 AS one MATCH (n:Never) RETURN count(n)");
  await v.sees("tbody td", ["0"]);
}

/** @param {Visitor} v */
export async function historyAndDatabases(v) {
  await v.page.selectOption("#database", "3");
  await eventually(() => v.texts("#graph option"), []);
  await v.page.fill("#graph-name", "sea");
  await v.run("MATCH (n) RETURN count(n)");
  await v.sees("tbody td", ["0"]);
  await eventually(() => v.texts("#graph option"), ["sea"]);
  await v.page.selectOption("#database", "0");
  await v.sees("#schema .type", ["EATS 29"]);

  await v.page.keyboard.press("Alt+ArrowUp");
  assert.match(await v.page.inputValue("#text"), /^CREATE \(:After\)/);
  await v.page.click("#history button:has-text('$big')");
  assert.match(await v.page.inputValue("#parameters"), /9223372036854775807/);
  await v.press("Parameters");
}

/** @param {Visitor} v */
export async function largeResults(v) {
  await v.run("UNWIND range(1, 25000) AS i RETURN i");
  await v.sees("#summary", /^The first 10,000 of 25,000 rows/);
  await v.press("Next");
  assert.deepEqual(await v.texts("tbody td"), Array.from({ length: 100 }, (_, i) => String(101 + i)));
  await v.run("RETURN range(1, 200000)");
  await v.sees("#summary", /^1 row · the last row is cut/);
  await v.page.click("tbody button");
  await v.sees("#inspector .cut", [" cut after 100,000 characters"]);

  await v.choose("hub");
  await v.run("MATCH p = (:Hub)-->() RETURN p");
  await v.seesDrawn(300, 299);
  await v.sees(".note", ["Drawing 300 of 701 nodes and 299 of 700 relationships."]);
  await v.photograph("large");
}

/** @param {Visitor} v */
export async function eigenQL(v) {
  await v.page.selectOption("#language", "eigenql");
  await v.choose("staff");
  await v.run('MATCH ?p { "urn:ex:name": ?n } RETURN [] { who: ?p, name: ?n } ORDER BY ?n');
  await v.seesDrawn(2, 1);
  assert.equal(await v.page.getAttribute(".edge", "aria-label"), "Ben urn:ex:mentor Ana");
  await v.tab("Table");
  await v.sees("tbody td", ["urn:ex:ana", "Ana", "urn:ex:ben", "Ben"]);
  await v.tab("Graph");

  await v.choose("sea");
  await v.run("MATCH Species(?s) RETURN [] { species: ?s }");
  await v.seesDrawn(19, 29);
  await v.run("MATCH Fish(?s)");
  await v.sees(".empty", ["The query matched 5 times."]);
  await v.run("MATCH Fish(?s) RETURN [] { s: ?s }", "Explain");
  await v.sees(".subplan code", /Fish/);
  await v.page.selectOption("#language", "cypher");
}

/** @param {Visitor} v */
export async function plans(v) {
  const text = "MATCH (s:Species)-[:EATS]->(f) WHERE s.length_cm > 20 RETURN s.kind, count(f)";
  await v.run(text, "Explain");
  await v.sees(".operator strong", /^Results,.*Aggregate,Gather,Aggregate,Conditional Traverse,Filter,Node By Label Scan$/);
  await v.sees(".subplan strong", ["Aggregate", "Conditional Traverse", "Filter", "Node By Label Scan"]);
  await v.sees(".measure", []);
  await v.run(text, "Profile");
  await v.sees(".operator:has-text('Label Scan') .measure", /^19 rows · [\d.]+ m?s$/);
  await v.photograph("profile");
  await v.run("MATCH (a:Fish) RETURN a.name AS n UNION MATCH (b:Bird) RETURN b.name AS n", "Explain");
  await v.sees(".branches > .chain .subplan code", /a:Fish.*b:Bird/);
  await v.photograph("union");
  await v.run("CREATE INDEX FOR (s:Species) ON (s.name)", "Explain");
  await v.sees(".operator strong", ["Create Index"]);
}

/** @param {Visitor} v */
export async function hostileData(v) {
  const markup = "<img src=x onerror=alert(1)>\"'&amp;";
  const name = `${markup}/../?a=1#%41\\`;
  const label = "x`) DETACH DELETE n //\\";
  const quote = (/** @type {string} */ text) => `\`${text.replaceAll("`", "``")}\``;
  await v.nameGraph(name);
  await setParameters(v, JSON.stringify({ text: `${markup}\u0007\u202e\u200b` }));
  await v.run(`CREATE (a:${quote(label)} {${quote(markup)}: $text})-[e:${quote(markup)}]->(b:${quote("bell\u0007")} {name: '</text><b>'})
    RETURN a, e, b, $text AS ${quote(markup)}`);
  await v.seesDrawn(2, 1);
  await eventually(() => v.texts("#graph option:checked"), [name]);
  await v.sees("#schema .chip", [`${label} 1`, "bell‹U+0007› 1", `${markup} 1`]);
  await v.sees(".node text", [`${markup.slice(0, 20)}…`, "</text><b>"]);
  await v.page.locator(".node circle + circle").first().click();
  await v.sees("#inspector :is(.chip, dt, dd)", [label, markup, `${markup}‹U+0007›‹U+202E›‹U+200B›`]);
  await v.photograph("hostile");
  await v.tab("Table");
  await v.sees("thead th", ["a", "e", "b", markup]);
  await v.sees("tbody td:last-child", [`${markup}‹U+0007›‹U+202E›‹U+200B›`]);
  await v.tab("Graph");

  for (const [i, [nodes, edges]] of [[1, 0], [1, 0], [2, 1]].entries()) {
    await v.page.locator("#schema .chip").nth(i).click();
    await v.settled();
    await v.seesDrawn(nodes, edges);
  }
  await v.run("MATCH (n:`<b>bold</b>`) RETURN n", "Explain");
  await v.sees(".operator code", /\(n:<b>bold<\/b>\)/);
  await v.run("RETURN `<b>bold</b>`");
  await v.sees(".failure pre", /<b>bold<\/b>/);
  assert.equal(await v.page.locator("#query-page :is(img, b)").count(), 0);
  await assert.rejects(v.page.evaluate(() => new DOMParser().parseFromString("<b>", "text/html")), /TrustedHTML/);
  await eventually(async () => v.faults.splice(0).join(), /^logged: .*TrustedHTML/); // so a breach of the policy is noticed

  await v.nameGraph("..");
  await v.run("RETURN 1");
  await v.sees(".failure pre", /cannot put the name “\.\.” in a URL/);
  await v.press("Name a new graph");
}
