// The live map of nodes, shards, leaders and lag. node/admin/status.go defines its data.

import { asFailure, clusterStatus } from "./api.js";
import { fill, find, html, say } from "./dom.js";
import { count, number } from "./words.js";

/** @typedef {{ name: string, role: string, zone: string, address: string, up: boolean, state: string, replicas: number, leads: number }} Member */
/** @typedef {{ node: string, state: string, applied: number, lag: number }} Replica */
/** @typedef {{ id: number, leader: string, forming?: boolean, replicas: Replica[] | null }} Group */
/** @typedef {{ cluster: string, node: string, members: Member[], catalog: Group, shards: Group[], settled: boolean, problems: string[] }} Status */

const pollMilliseconds = 2000;

const map = find("cluster", HTMLElement);
const problem = find("cluster-error", HTMLElement);

/** Ends the polling under way, if there is any. @type {AbortController | undefined} */
let watch;

/** @param {boolean} visible */
export function watchCluster(visible) {
  if (visible === (watch !== undefined)) return;
  watch?.abort();
  watch = visible ? new AbortController() : undefined;
  if (watch) void poll(watch.signal);
}

/** @param {AbortSignal} signal */
async function poll(signal) {
  while (!signal.aborted) {
    const status = await clusterStatus().catch(asFailure);
    if (signal.aborted) return;
    map.classList.toggle("stale", status instanceof Error);
    if (!(status instanceof Error)) {
      say(problem, "");
      show(status);
    } else if (status.status === 403) {
      map.hidden = true;
      return say(problem, `You may not see the cluster's status: ${status.message}`);
    } else {
      say(problem, map.hidden ? status.message : `${status.message}\nThis is the last state that it gave.`);
    }
    await new Promise((resolve) => setTimeout(resolve, pollMilliseconds));
  }
}

/**
 * Leaves alone what has not changed, which keeps selected text, and keeps a screen reader from repeating it.
 * @param {string} id
 * @param {HTMLElement[]} children
 */
function update(id, children) {
  const element = find(id, HTMLElement);
  if (children.length !== element.children.length) fill(element, ...children);
  else children.forEach((child, i) => child.isEqualNode(element.children[i]) || element.children[i].replaceWith(child));
}

/** @param {Status} status */
function show(status) {
  map.hidden = false;
  update("figures", figures(status));
  update("problems", status.problems.map((text) => html("li", {}, text)));
  update("members", status.members.map(memberCard));
  update("shards", [shardTable(status)]);
  fill(find("cluster-source", HTMLElement), `As ${status.node} saw it at ${new Date().toLocaleTimeString()}`);
}

/** @param {Status} status */
function figures({ cluster, members, catalog, shards, settled, problems }) {
  const led = shards.filter((shard) => shard.leader).length;
  const lag = Math.max(0, ...[catalog, ...shards].flatMap((group) => group.replicas ?? []).map((replica) => replica.lag));
  let [state, style] = settled ? ["Healthy", "good"] : ["Balancing", "warn"];
  if (problems.length > 0) [state, style] = [cluster ? "Degraded" : "Forming", "warn"];
  if (cluster && (led < shards.length || !catalog.leader)) [state, style] = ["Leader missing", "bad"];
  return [
    ["State", html("span", { class: `light ${style}` }, state)],
    ["Nodes up", `${members.filter((member) => member.up).length} of ${members.length}`],
    ["Shards with a leader", `${led} of ${shards.length}`],
    ["Largest lag", number(lag)],
  ].map(([name, figure]) => html("div", {}, html("dt", {}, name), html("dd", {}, figure)));
}

/** @param {Member} member */
function memberCard({ name, role, zone, address, up, state, replicas, leads }) {
  const [condition, style] = !up ? ["down", "bad"] : state === "active" ? ["up", "good"] : [state, "warn"];
  return html("li", { class: up ? "card" : "card down" },
    html("h3", {}, html("span", {}, name), html("span", { class: `light ${style}` }, condition)),
    html("p", { class: "muted" }, [address, zone && `zone ${zone}`].filter(Boolean).join(" · ")),
    html("p", {}, role === "coordinator" ? "Coordinator" : role === "all" ? "Coordinator and storage" : "Storage"),
    role !== "coordinator" && html("p", {}, `Holds ${count(replicas, "shard")}, leads ${leads}`));
}

/** @param {Status} status */
function shardTable({ cluster, members, catalog, shards }) {
  const names = [...new Set(members.filter((member) => member.role !== "coordinator").map((member) => member.name))];
  const rows = (cluster ? [catalog, ...shards] : []).map((group) => html("tr", {},
    html("th", { scope: "row" }, group === catalog ? "Catalog" : `Shard ${group.id}`,
      group.forming && html("span", { class: "light warn" }, "forming"),
      !group.leader && html("span", { class: "light bad" }, "no leader")),
    ...names.map((name) => html("td", {}, ...(group.replicas ?? []).filter((r) => r.node === name).map((r) => replicaMark(r, group))))));
  return html("table", {},
    html("thead", {}, html("tr", {}, html("td"), ...names.map((name) => html("th", { scope: "col" }, name)))),
    html("tbody", {}, ...rows));
}

/**
 * @param {Replica} replica
 * @param {Group} group
 */
function replicaMark({ node, state, lag }, { leader }) {
  const part = state !== "down" && node === leader ? "leader" : state === "voter" ? "follower" : state;
  return html("span", { class: `replica ${part}` }, part, state !== "down" && html("small", { class: lag > 0 ? "behind" : "" }, ` lag ${number(lag)}`));
}
