// The query box: its text, language and parameters.

import { find, html, set } from "../dom.js";

/** @import { Query } from "../api.js" */

const textBox = find("text", HTMLTextAreaElement);
const highlighted = find("highlighted", HTMLElement);
const languageBox = find("language", HTMLSelectElement);
const parameterBox = find("parameters", HTMLTextAreaElement);
const parameterSwitch = find("show-parameters", HTMLButtonElement);

/** A longer text is not coloured, so that typing stays quick. */
const maxColoured = 20_000;

/** @type {Record<string, string>} */
const placeholders = {
  cypher: "MATCH (a)-[e]->(b) RETURN a, e, b LIMIT 50",
  eigenql: "MATCH Species(?s) { name: ?name } RETURN [] { species: ?s, name: ?name }",
};

const keywords = `ALL AND AS ASC BY CALL CASE CONTAINS CREATE CSV DEFINE DELETE DESC DETACH DISTINCT DROP ELSE END ENDS EXISTS FALSE FOR
  FOREACH FROM GROUP HEADERS IN INDEX IS LIKE LIMIT LOAD MATCH MERGE NAMESPACE NOT NULL OFFSET ON OPTIONAL OR ORDER REMOVE RETURN SET SKIP
  STARTS THEN TRUE UNION UNWIND USING WHEN WHERE WITH XOR YIELD`.split(/\s+/);

/** Each group's name is the class of what it matches. */
const token = new RegExp([
  /(?<comment>\/\/.*|\/\*[^]*?(?:\*\/|$))/.source,
  /(?<string>"(?:\\[^]|[^"\\])*"?|'(?:\\[^]|[^'\\])*'?)/.source,
  /(?<label>:(?:[a-z_]\w*|(?:`[^`]*`)+))|`[^`]*`?/.source,
  /(?<literal>[$?]\w+)/.source,
  /(?<number>\b\d+(?:\.\d+)?(?:e-?\d+)?\b)/.source,
  `(?<keyword>(?<!\\.)\\b(?:${keywords.join("|")})\\b(?!:))`,
  "\\w+|[^]",
].join("|"), "gi");

/** Copies the text to the element behind the transparent box, which also gives the box its height. */
function highlight() {
  const text = `${textBox.value}\n`;
  textBox.placeholder = placeholders[languageBox.value];
  if (text.length > maxColoured) return highlighted.replaceChildren(text);
  highlighted.replaceChildren(...Array.from(text.matchAll(token), ({ 0: piece, groups = {} }) => {
    const style = Object.keys(groups).find((name) => groups[name]);
    return style ? Object.assign(html("span", { class: style }), { textContent: piece }) : piece;
  }));
  highlighted.normalize();
}

/** @param {boolean} shown */
function showParameters(shown) {
  parameterBox.hidden = !shown;
  set(parameterSwitch, { "aria-expanded": String(shown) });
}

/**
 * Returns what the box shows. Parameters that are folded away are not sent.
 * @returns {Query}
 */
export function readQuery() {
  return { language: languageBox.value, text: textBox.value, parameters: parameterBox.hidden ? "" : parameterBox.value };
}

/** @param {Query} query */
export function writeQuery({ language, text, parameters }) {
  [languageBox.value, textBox.value, parameterBox.value] = [language, text, parameters];
  showParameters(parameters !== "");
  highlight();
  textBox.focus({ preventScroll: true });
}

textBox.addEventListener("input", highlight);
languageBox.addEventListener("change", highlight);
parameterSwitch.addEventListener("click", () => {
  showParameters(Boolean(parameterBox.hidden));
  parameterBox.focus();
});
