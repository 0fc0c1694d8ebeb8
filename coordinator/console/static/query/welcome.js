// What stands in place of a result until a query has run.

import { button, html } from "../dom.js";
import { writeQuery } from "./editor.js";
import { chosenTarget, nameGraph, pickerState } from "./picker.js";

const example = `CREATE (orca:Mammal {name: 'orca'})-[:EATS]->(seal:Mammal {name: 'seal'}),
  (seal)-[:EATS]->(salmon:Fish {name: 'salmon'})<-[:EATS]-(orca),
  (salmon)-[:EATS]->(herring:Fish {name: 'herring'})<-[:EATS]-(seal),
  (herring)-[:EATS]->(krill:Crustacean {name: 'krill'})
WITH orca
MATCH chain = (orca)-[:EATS*]->() RETURN chain`;

const overview = "MATCH (a) OPTIONAL MATCH (a)-[e]->(b) RETURN a, e, b LIMIT 100";

/**
 * @param {string} title
 * @param {string} text
 * @param {...import("../dom.js").Child} more
 */
function screen(title, text, ...more) {
  return html("div", { class: "empty" }, html("img", { src: "icon.svg", alt: "", width: 48, height: 48 }), html("h2", {}, title), html("p", { class: "muted" }, text), ...more);
}

/** @param {(query: import("../api.js").Query) => void} run */
export function welcome(run) {
  const { failure, empty, listed } = pickerState();
  if (failure?.status === 421) {
    return screen("This is a storage node", "Open the console of a coordinator to run queries.", html("a", { href: "#cluster" }, "See the cluster"));
  }
  if (failure) return screen("The graphs cannot be listed", failure.message, html("p", { class: "muted" }, "You can still type a graph's name."));
  if (listed) {
    return screen("Ask the graph something", "Write a query above, or click on a label or a relationship type.",
      button({}, () => run({ language: "cypher", text: overview, parameters: "" }), "Draw some of this graph"));
  }
  const offerExample = () => {
    nameGraph(chosenTarget().graph || "demo");
    writeQuery({ language: "cypher", text: example, parameters: "" });
  };
  return screen(empty ? "No graphs yet" : "A new graph", "Give a graph a name, and the first query creates it.",
    button({}, offerExample, "Fill in an example"),
    html("p", { class: "muted" }, "Or load CSV files:"),
    html("code", {}, "shoal import --graph NAME --nodes LABEL=FILE --edges TYPE=FILE"));
}
