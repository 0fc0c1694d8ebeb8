// Runs the scenarios that console_test.go names, one a line, in one Chromium. It answers each with its failure, or "".

import { createInterface } from "node:readline";
import { chromium } from "playwright-core";
import * as access from "./access.js";
import * as cluster from "./cluster.js";
import * as picture from "./picture.js";
import * as queries from "./queries.js";
import { Visitor } from "./visitor.js";

/** @type {Record<string, (visitor: Visitor) => Promise<void>>} */
const scenarios = { ...access, ...cluster, ...picture, ...queries };
/** @type {import("./visitor.js").Settings} */
const settings = JSON.parse(process.argv[2]);

const browser = await chromium.launch({
  executablePath: settings.chromium,
  args: ["--disable-gpu", "--disable-quic", "--disable-lcd-text", "--disable-background-networking", "--disable-component-update", "--disable-sync"],
});
const page = await browser.newPage({
  viewport: { width: 1280, height: 760 }, deviceScaleFactor: settings.screenshots ? 1.5 : 1, locale: "en",
  ignoreHTTPSErrors: true, // the coordinator's certificate is signed by itself
});
const visitor = new Visitor(page, settings);

for await (const line of createInterface({ input: process.stdin })) {
  const name = JSON.parse(line);
  try {
    await scenarios[name](visitor);
  } catch (error) {
    visitor.faults.push(error instanceof Error ? `${error.stack}` : String(error), `The page said:\n${(await visitor.texts("[role=alert], [role=status]")).join("\n")}`);
    await visitor.photograph(`failed-${name}`);
  }
  console.log(JSON.stringify(visitor.faults.splice(0).join("\n")));
}
await browser.close();
