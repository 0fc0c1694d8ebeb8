// An error, as it stands in place of a result.

import { html } from "../dom.js";

/** @type {Record<number, string | undefined>} */
const titles = { 0: "No answer", 403: "Not allowed", 500: "The server could not answer", 503: "Not available for now", 504: "Timed out" };

/** FalkorDB's form of a syntax error. Its last number counts the bytes of the excerpt that come before the fault. */
const syntaxError = /^errMsg: (.*?) line: (\d+), column: \d+, offset: \d+ errCtx: (.*) errCtxOffset: (\d+)$/s;

/** @param {import("../api.js").Failure} failure */
export function failureNotice({ status, message }) {
  const notice = (/** @type {string} */ title, /** @type {import("../dom.js").Child[]} */ ...parts) =>
    html("div", { class: "notice error failure", role: "alert" }, html("h2", {}, title), ...parts);
  const match = syntaxError.exec(message);
  if (!match) {
    return notice(titles[status] ?? "The query failed", html("pre", {}, message),
      status === 0 && html("p", {}, "If the query writes, it may or may not have been applied."));
  }
  const [, reason, line, excerpt, offset] = match;
  const before = new TextDecoder().decode(new TextEncoder().encode(excerpt).subarray(0, Number(offset)));
  const [, fault = " ", after = ""] = /^(\w+|.)(.*)$/su.exec(excerpt.slice(before.length)) ?? [];
  return notice(`Syntax error in line ${line}`, html("p", {}, reason), html("pre", { class: "excerpt" }, before, html("mark", {}, fault), after));
}
