/* Paths are from the project's root, where tests/browser/lint runs ESLint. */
import js from "@eslint/js";
import globals from "globals";

const markup = "Users' text must stay text: build elements with h().";

export default [
  js.configs.recommended,
  {
    rules: {
      eqeqeq: "error",
      "no-eval": "error",
      "no-implied-eval": "error",
      "no-new-func": "error",
      "no-shadow": "error",
      "no-var": "error",
      "prefer-const": "error",
      "no-restricted-properties": [
        "error",
        ...["innerHTML", "outerHTML", "insertAdjacentHTML", "srcdoc"].map((property) => ({
          property,
          message: markup,
        })),
      ],
    },
  },
  { files: ["api/dashboard/**"], languageOptions: { globals: globals.browser } },
  {
    files: ["tests/**/*.{js,mjs}"],
    languageOptions: { globals: { ...globals.node, ...globals.browser } },
  },
];
