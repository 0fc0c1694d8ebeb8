// Scenarios of logging in, and of users with few rights.

import assert from "node:assert/strict";

/** @import { Visitor } from "./visitor.js" */

/** @param {Visitor} v */
export async function login(v) {
  await v.open(v.settings.coordinator);
  await v.logIn("default", "wrong");
  await v.sees("#login-error", ["The user or the password is wrong."]);
  await v.photograph("login");
  await v.logIn();
  await v.sees("#who", ["default"]);
  const kept = JSON.stringify([v.requests, await v.page.context().storageState(), await v.page.evaluate(() => JSON.stringify(sessionStorage))]);
  for (const form of ["wörd", encodeURIComponent("wörd"), Buffer.from(`default:${v.settings.password}`).toString("base64")]) {
    assert.ok(!kept.includes(form), `the password is in ${kept}`);
  }
  assert.equal(await v.page.inputValue("#password"), "");
}

/** @param {Visitor} v */
export async function limitedUsers(v) {
  await v.press("Log out");
  await v.logIn("reader", "read");
  await v.choose("sea");
  assert.ok(!(await v.page.evaluate(() => JSON.stringify(sessionStorage))).includes("MATCH"), "the history outlived the login");
  await v.run("MATCH (s {name: 'kelp'}) RETURN s");
  await v.node("kelp").dblclick();
  await v.seesDrawn(2, 1);
  for (const button of ["Run", "Profile"]) {
    await v.run("MATCH (s) DETACH DELETE s", button);
    await v.sees(".failure h2", ["Not allowed"]);
  }
  await v.page.click("#to-cluster");
  await v.sees("#cluster-error", /^You may not see the cluster's status/);
  await v.page.click("#to-query");

  await v.press("Log out");
  await v.logIn("narrow", "narrow");
  await v.sees(".empty h2", ["The graphs cannot be listed"]);
  await v.page.fill("#graph-name", "sea");
  await v.run("MATCH (s) RETURN count(s)");
  await v.sees("tbody td", ["19"]);
  await v.sees("#schema .type", ["EATS 29"]);
  await v.page.fill("#graph-name", "hub");
  await v.run("MATCH (s) RETURN count(s)");
  await v.sees(".failure h2", ["Not allowed"]);
}

/** @param {Visitor} v */
export async function userDeleted(v) {
  await v.run("RETURN 1");
  await v.sees("#login-error", ["The server no longer takes that login."]);
  await v.logIn();
  await v.sees(".empty h2", ["Ask the graph something"]);
  await v.sees("#history li", []);
  assert.equal(await v.page.inputValue("#text"), "", "one user sees the query of another");
}
