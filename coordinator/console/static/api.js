// Calls the HTTP API. The password lives only in this module's memory.

/** @import { Value } from "./values.js" */

/** @typedef {{ database: number, graph: string }} Target */
/**
 * @typedef {object} Query
 * @property {string} language
 * @property {string} text
 * @property {string} parameters A JSON object, or empty. It stays text, since JSON.parse would round its numbers.
 */
/**
 * @typedef {object} Preview
 * @property {string[]} columns
 * @property {Value[][]} rows
 * @property {number} row_count
 * @property {Record<string, number>} statistics
 * @property {number} milliseconds
 */

/** How long a query that the console sends by itself may run. */
const lookupMilliseconds = 20_000;

/** An error with its HTTP status, which is 0 if there was no answer. */
export class Failure extends Error {
  /**
   * @param {number} status
   * @param {string} message
   */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

/** @param {unknown} error */
export function asFailure(error) {
  return error instanceof Failure ? error : new Failure(0, error instanceof Error ? error.message : String(error));
}

/** Has the event "refused" when the server wants another login. */
export const session = new EventTarget();

let authorization = "";

/**
 * @param {string} user
 * @param {string} password
 */
export function useLogin(user, password) {
  const bytes = new TextEncoder().encode(`${user}:${password}`);
  authorization = `Basic ${btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""))}`;
}

/**
 * @param {string} path
 * @param {AbortSignal} signal
 * @param {string} [body]
 */
async function call(path, signal, body) {
  // This header shows the server that the page is its own, even behind a proxy that rewrites Host.
  const headers = new Headers({ "X-Requested-With": "shoal-console" });
  const sentAs = authorization;
  if (sentAs) headers.set("Authorization", sentAs);
  if (body) headers.set("Content-Type", "application/json");
  let response, text;
  try {
    // With credentials omitted, a 401 does not open the browser's own login box.
    response = await fetch(`v1/${path}`, { method: body ? "POST" : "GET", headers, body, signal, credentials: "omit" });
    text = await response.text();
  } catch {
    throw new Failure(0, "The server does not answer.");
  }
  if (response.status === 401 && sentAs === authorization) session.dispatchEvent(new Event("refused"));
  if (!response.headers.get("Content-Type")?.startsWith("application/json")) {
    throw new Failure(response.status, `The answer is not Shoal's: ${response.status} ${response.statusText}`);
  }
  const answer = JSON.parse(text);
  if (!response.ok) throw new Failure(response.status, answer.error?.message ?? response.statusText);
  return answer;
}

/**
 * @param {string} route
 * @param {Target} target
 * @param {Query} query
 * @param {AbortSignal} signal
 * @param {object} [options] More members of the body.
 */
async function post(route, { database, graph }, { language, text, parameters }, signal, options) {
  if (graph === "") throw new Failure(400, "Choose a graph, or name a new one.");
  if (graph === "." || graph === "..") throw new Failure(400, `A browser cannot put the name “${graph}” in a URL. Rename the graph to use it here.`);
  const members = JSON.stringify({ language, query: text, ...options });
  const body = parameters.trim() ? `${members.slice(0, -1)},"params":${checkedObject(parameters)}}` : members;
  return call(`graphs/${encodeURIComponent(graph)}/${route}?database=${database}`, signal, body);
}

/** @param {string} text */
function checkedObject(text) {
  try {
    JSON.parse(text);
  } catch (error) {
    throw new Failure(400, `The parameters are not JSON: ${asFailure(error).message}`);
  }
  if (!text.trimStart().startsWith("{")) throw new Failure(400, 'The parameters must be a JSON object, such as {"name": "orca"}.');
  return text;
}

/**
 * @param {Target} target
 * @param {Query} query
 * @param {AbortSignal} signal
 * @returns {Promise<Preview>}
 */
export function run(target, query, signal) {
  return post("preview", target, query, signal);
}

/**
 * Runs one of the console's own reads. Data goes into its parameters, never into its text.
 * @param {Target} target
 * @param {string} text
 * @param {object} parameters
 * @param {AbortSignal} signal
 * @returns {Promise<Preview>}
 */
export function lookUp(target, text, parameters, signal) {
  const query = { language: "cypher", text, parameters: JSON.stringify(parameters) };
  return post("preview", target, query, signal, { read_only: true, timeout_ms: lookupMilliseconds }).catch((error) => {
    // The cluster may allow less time than that, or the user may have GRAPH.QUERY and not GRAPH.RO_QUERY.
    if (error.status !== 403 && !error.message.includes("TIMEOUT_MAX")) throw error;
    return post("preview", target, query, signal, { read_only: error.status !== 403 });
  });
}

/**
 * @param {"explain" | "profile"} route
 * @param {Target} target
 * @param {Query} query
 * @param {AbortSignal} signal
 * @returns {Promise<string[]>}
 */
export async function plan(route, target, query, signal) {
  return (await post(route, target, query, signal)).plan;
}

/**
 * @param {number} database
 * @param {AbortSignal} signal
 * @returns {Promise<string[]>}
 */
export async function listGraphs(database, signal) {
  return (await call(`graphs?database=${database}`, signal)).graphs ?? [];
}

/** @returns {Promise<import("./cluster.js").Status>} */
export function clusterStatus() {
  return call("status", AbortSignal.timeout(15_000));
}
