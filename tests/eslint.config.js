import js from "@eslint/js";

const markup = ["innerHTML", "outerHTML", "insertAdjacentHTML", "setHTMLUnsafe"];

// Paths are from the top of the repository, where npm run lint starts ESLint.
export default [
  js.configs.recommended,
  {
    languageOptions: { globals: { console: "readonly", process: "readonly" } },
    rules: { eqeqeq: "error", "no-var": "error", "prefer-const": "error" },
  },
  {
    files: ["coordinator/console/**", "tests/console/**"],
    rules: {
      "no-undef": "off", // tsc knows the browser's names, and checks this
      "no-restricted-properties": ["error", ...markup.map((property) => ({ property, message: "Show data as text, with dom.js." }))],
    },
  },
];
