/* The browser's half of a test in tests/slurm: node slurm.js URL SCAN
 *
 * It prints the job's status when it shows Slurm's queue, and again when it shows rows that are
 * done. The other half holds the tasks back until it has read each line. */
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import {
  button,
  caption,
  download,
  launch,
  reads,
  untilJob,
  untilPainted,
} from "./support/browser.js";
import { untilReadsTrue } from "./support/result.js";
import { performAt } from "./support/scenario.js";

const [url, scan] = process.argv.slice(2);

async function play({ page, visit }) {
  const report = async (pattern) => console.log((await reads(page.locator(".status"), pattern))[0]);
  await visit("/");
  await page.locator(".top input[type=file]").first().setInputFiles(scan);
  await button(page, "Reconstruct").click();
  await report(/In Slurm's queue: .*PartitionDown/);

  await untilPainted(page.locator(".viewer canvas"));
  await reads(caption(page), /^Cycle \d+/);
  await report(/4 of 7 rows.* \d+ %/);

  const id = await untilJob(page, "succeeded");
  const result = Buffer.from(await (await fetch(`${url}/v1/jobs/${id}/result.npy`)).arrayBuffer());
  assert.ok(readFileSync(await download(page, "NumPy")).equals(result));
  await untilPainted(page.locator(".viewer canvas"));
  const [, slice] = await reads(caption(page), /(?:Slice|row) (\d+)/);
  await untilReadsTrue(page, result, Number(slice));
}

const browser = await launch();
try {
  await performAt(url, { play }, browser);
} finally {
  await browser.close();
}
