// The queries that this user ran in this tab. They last through a reload, and end with the tab or at logout.

import { button, fill, find, html } from "../dom.js";
import { clip } from "../words.js";
import { writeQuery } from "./editor.js";

/** @import { Query } from "../api.js" */

const maxEntries = 50;

/** The newest is first. @type {Query[]} */
let entries = [];
let key = "";
/** The entry that the box was last given by stepping, or -1. */
let position = -1;

/** @param {Query[]} list */
function keep(list) {
  [entries, position] = [list, -1];
  find("history-section", HTMLElement).hidden = list.length === 0;
  fill(find("history", HTMLElement), ...list.map((query) =>
    html("li", {}, button({ title: clip(query.text, 1000) }, () => writeQuery(query), clip(query.text, 120)))));
  try {
    sessionStorage.setItem(key, JSON.stringify(list));
  } catch {
    // The storage is full or forbidden, so the history lasts only until a reload.
  }
}

/** @param {string} user */
export function openHistory(user) {
  key = `history of ${user}`;
  try {
    keep(JSON.parse(sessionStorage.getItem(key) ?? "[]"));
  } catch {
    keep([]);
  }
}

export function clearHistory() {
  keep([]);
}

/** @param {Query} query */
export function remember(query) {
  keep([query, ...entries.filter((entry) => JSON.stringify(entry) !== JSON.stringify(query))].slice(0, maxEntries));
  position = 0;
}

/**
 * Puts an older or a newer query in the box.
 * @param {1 | -1} step
 */
export function recall(step) {
  if (!entries[position + step]) return;
  position += step;
  writeQuery(entries[position]);
}

find("clear-history", HTMLButtonElement).addEventListener("click", clearHistory);
