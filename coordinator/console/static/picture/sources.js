// Where a picture's nodes and edges come from: a result, and bounded reads of the graph.

import { asFailure, lookUp } from "../api.js";
import { walk } from "../values.js";
import { count, number } from "../words.js";
import { entitiesIn, firstEdges, firstNodes, maxEdges, Scene } from "./scene.js";

/** @import { Target } from "../api.js" */
/** @import { Value } from "../values.js" */
/** @import { Dot } from "./scene.js" */

/** How many edges one expansion adds. */
const expansion = 50;

/**
 * @param {Target} target
 * @param {number[]} ids
 * @param {AbortSignal} signal
 */
async function nodesByID(target, ids, signal) {
  return ids.length === 0 ? [] : (await lookUp(target, "UNWIND $ids AS i MATCH (n) WHERE id(n) = i RETURN n", { ids }, signal)).rows;
}

/**
 * Draws Cypher's nodes and edges, and fetches the ends of edges that came without them.
 * @param {Scene} scene
 * @param {Value[][]} rows
 * @param {Target} target
 * @param {AbortSignal} signal
 */
async function addEntities(scene, rows, target, signal) {
  const { nodes, edges } = entitiesIn(rows);
  const ids = [...new Set([...nodes.keys(), ...[...edges.values()].flatMap((edge) => [edge.source, edge.target])])];
  const drawn = new Set(ids.slice(0, firstNodes));
  const links = [...edges.values()].filter((edge) => drawn.has(edge.source) && drawn.has(edge.target)).slice(0, firstEdges);
  scene.add([...nodes.values()].slice(0, firstNodes), links);
  const ends = await nodesByID(target, ids.slice(nodes.size, firstNodes), signal);
  scene.add(entitiesIn(ends).nodes.values(), links);
  if (scene.nodes.size === ids.length && scene.edges.size === edges.size) return "";
  const ofEdges = edges.size > 0 ? ` and ${number(scene.edges.size)} of ${count(edges.size, "relationship")}` : "";
  return `Drawing ${number(scene.nodes.size)} of ${count(ids.length, "node")}${ofEdges}.`;
}

/**
 * Draws the resources that EigenQL's rows name by their IRIs, and the edges between them.
 * @param {Scene} scene
 * @param {Value[][]} rows
 * @param {Target} target
 * @param {AbortSignal} signal
 */
async function addResources(scene, rows, target, signal) {
  /** @type {Set<string>} */
  const named = new Set();
  walk(rows, (value) => {
    if (typeof value === "string" && /^[a-z][a-z\d+.-]*:\S+$/i.test(value)) named.add(value);
  });
  const first = [...named].slice(0, firstNodes);
  const byID = /^urn:shoal:node:(\d{1,15})$/;
  const iris = first.filter((iri) => !byID.test(iri));
  const found = await nodesByID(target, first.flatMap((iri) => byID.exec(iri)?.slice(1).map(Number) ?? []), signal);
  // A graph without this key has no index on it, and would be scanned whole.
  if (iris.length > 0 && (await lookUp(target, "CALL db.propertyKeys() YIELD propertyKey AS k WHERE k = '@id' RETURN k", {}, signal)).row_count > 0) {
    const text = `UNWIND $iris AS iri MATCH (n {\`@id\`: iri}) RETURN n LIMIT ${firstNodes}`;
    found.push(...(await lookUp(target, text, { iris }, signal)).rows);
  }
  scene.add(entitiesIn(found).nodes.values(), []);
  if (scene.nodes.size === 0) return "";
  const whole = await connect(scene, target, signal);
  if (named.size > first.length) return `Drawing the first ${firstNodes} of ${count(named.size, "IRI")}.`;
  return whole ? "" : "Some relationships are left out.";
}

/**
 * Returns the scene of a result, and a note on what it lacks.
 * @param {Value[][]} rows
 * @param {Target} target
 * @param {string} language
 * @param {AbortSignal} signal
 */
export async function sceneOf(rows, target, language, signal) {
  const scene = new Scene();
  const note = await (language === "eigenql" ? addResources : addEntities)(scene, rows, target, signal).catch((error) => {
    const { status, message } = asFailure(error);
    return status === 404 ? "" : `Some of the picture could not be read: ${signal.aborted ? "cancelled" : message}`;
  });
  return { scene, note };
}

/**
 * Adds the edges that join the scene's nodes, and returns whether that is all of them.
 * @param {Scene} scene
 * @param {Target} target
 * @param {AbortSignal} signal
 */
export async function connect(scene, target, signal) {
  const text = `UNWIND $ids AS i MATCH (a) WHERE id(a) = i MATCH (a)-[e]->(b) WHERE id(b) IN $ids RETURN e LIMIT ${maxEdges + 1}`;
  const { rows, row_count: total } = await lookUp(target, text, { ids: [...scene.nodes.keys()] }, signal);
  const { edges } = entitiesIn(rows);
  scene.add([], edges.values());
  return rows.length === total && [...edges.keys()].every((id) => scene.edges.has(id));
}

/**
 * Adds some of a node's edges that the scene lacks, with their other ends, and returns whether that is all of them.
 * @param {Scene} scene
 * @param {Dot} dot
 * @param {Target} target
 * @param {AbortSignal} signal
 */
export async function expand(scene, dot, target, signal) {
  const known = [...scene.edges.values()].filter((link) => link.from === dot || link.to === dot).map((link) => link.entity.id);
  const text = `MATCH (a) WHERE id(a) = $id MATCH (a)-[e]-(b) WHERE NOT id(e) IN $known RETURN e, b LIMIT ${expansion + 1}`;
  const { rows, row_count: total } = await lookUp(target, text, { id: dot.entity.id, known }, signal);
  const { nodes, edges } = entitiesIn(rows.slice(0, Math.min(expansion, maxEdges - scene.edges.size)));
  scene.add(nodes.values(), edges.values(), dot);
  return total <= expansion && rows.length === total && [...entitiesIn(rows).edges.keys()].every((id) => scene.edges.has(id));
}
