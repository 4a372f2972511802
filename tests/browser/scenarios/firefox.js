import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { eventually, untilPainted } from "../support/browser.js";
import { untilReadsTrue } from "../support/result.js";
import { scenario } from "../support/scenario.js";

function press(page, tag, name) {
  return page.locator(`::-p-xpath(//${tag}[normalize-space()="${name}"])`).click();
}

scenario(
  "in Firefox, a scan is reconstructed, read and downloaded",
  { firefox: true },
  async ({ page, daemon, downloads, visit }) => {
    await visit("/");
    const input = await page.waitForSelector(".top input[type=file]");
    await input.uploadFile(daemon.scanFile("scan.h5"));
    await press(page, "button", "Reconstruct");
    await page.waitForSelector(".page-heading .badge.succeeded");
    await untilPainted(await page.waitForSelector(".viewer canvas"));

    const [{ id }] = (await daemon.json("jobs")).items;
    const result = await daemon.bytes(`jobs/${id}/result.npy`);
    await untilReadsTrue(page, result);

    await press(page, "a", "NumPy");
    await eventually(() => {
      const name = readdirSync(downloads).find((each) => each.endsWith(".npy"));
      assert.ok(name, "Nothing was downloaded.");
      assert.ok(readFileSync(join(downloads, name)).equals(result), "The download differs.");
    });
  },
);
