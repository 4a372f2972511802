/* Commands to paste into a POSIX shell. They name the token as $TOKEN, and never hold it. */

/** @param {string} text */
export function shellQuote(text) {
  return /^[\w:/.-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}

/**
 * @param {string} url relative to the page
 * @param {boolean} tokens
 * @param {string[]} words further arguments, already quoted
 */
export function curlCommand(url, tokens, ...words) {
  const token = tokens ? ['-H "Authorization: Bearer $TOKEN"'] : [];
  return ["curl -sS", ...token, shellQuote(new URL(url, document.baseURI).href), ...words].join(
    " ",
  );
}

/**
 * @param {JsonObject} fields
 * @param {boolean} tokens
 */
export function curlForJob(fields, tokens) {
  const body = shellQuote(JSON.stringify(fields));
  return curlCommand("v1/jobs", tokens, "-H 'Content-Type: application/json'", "-d", body);
}
