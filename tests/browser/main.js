/* Plays the scenarios of the files that are named, or of all, in one Chromium or in Firefox. */
import { readdirSync } from "node:fs";
import { after, before, describe, it } from "node:test";
import { launch } from "./support/browser.js";
import { performInFirefox } from "./support/firefox.js";
import { perform, scenarios } from "./support/scenario.js";

const folder = new URL("scenarios/", import.meta.url);
const named = process.argv.slice(2).map((name) => `${name}.js`);
for (const file of named.length ? named : readdirSync(folder)) await import(new URL(file, folder));

describe("the dashboard", () => {
  let browser;
  before(async () => (browser = await launch()));
  after(() => browser?.close());
  for (const each of scenarios) {
    it(each.name, (test) =>
      each.settings.firefox ? performInFirefox(each, test) : perform(each, browser, test),
    );
  }
});
