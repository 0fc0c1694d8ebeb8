// Scenarios of the cluster's map. console_test.go stops a storage node before each of the last three.

import assert from "node:assert/strict";
import { eventually } from "./visitor.js";

/** @import { Visitor } from "./visitor.js" */

/** @param {Visitor} v */
export async function clusterMap(v) {
  await v.page.clock.install();
  await v.open(v.settings.storage);
  await v.logIn();
  await v.sees("#members h3", ["coordinator-4up", "storage-1up", "storage-2up", "storage-3up"]);
  await v.sees("#shards tbody th", ["Catalog", "Shard 1", "Shard 2", "Shard 3", "Shard 4"]);
  await v.sees(".replica.leader", /^(leader lag \d+,?){5}$/);
  await v.sees(".replica.follower", /^(follower lag \d+,?){10}$/);
  await v.photograph("cluster");

  const polls = () => v.requests.filter((url) => url.endsWith("/v1/status")).length;
  const pollsAfterAMinute = async () => {
    const before = polls();
    await v.page.clock.runFor(60_000);
    await v.page.evaluate(() => fetch("healthz").then(() => {})); // any poll was sent before this
    return polls() - before;
  };
  /** @param {boolean} hidden */
  const hide = (hidden) => v.page.evaluate((value) => {
    Object.defineProperty(document, "hidden", { value, configurable: true });
    document.dispatchEvent(new Event("visibilitychange"));
  }, hidden);

  await eventually(async () => (await pollsAfterAMinute()) > 0, true);
  await hide(true);
  assert.equal(await pollsAfterAMinute(), 0, "it polls in a hidden tab");
  await hide(false);
  await v.page.click("#to-query");
  await v.sees(".empty h2", ["This is a storage node"]);
  assert.equal(await pollsAfterAMinute(), 0, "it polls behind the query page");
  await v.page.click("#to-cluster");
}

/** @param {Visitor} v */
export async function nodeDown(v) {
  await v.sees("#members .down h3", ["storage-3down"]);
  await v.sees("#problems li", /storage-3 does not answer/);
  await v.sees(".replica.down", Array(5).fill("down"));
  await v.photograph("node-down");
}

/** @param {Visitor} v */
export async function noLeader(v) {
  await v.open(v.settings.storage);
  await v.logIn();
  await v.sees("#figures dd", /^Leader missing,2 of 4,0 of 4,/);
  await v.sees("#problems li", /shard 1 has no leader: 1 of its 3 replicas/);
  await v.photograph("no-leader");
}

/** @param {Visitor} v */
export async function serverGone(v) {
  await v.sees("#cluster-error", /^The server does not answer/);
  await v.sees(".stale #members h3", /storage-1/);
}
