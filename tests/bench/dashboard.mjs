/* How quick the overview is with many jobs.
 *
 *   tests/browser/install-tools && node tests/bench/dashboard.mjs [JOBS]
 *
 * Each time is a median of REPEATS, and runs until the list has its thumbnails. */
import { card, launch } from "../browser/support/browser.js";
import { Daemon } from "../browser/support/daemon.js";

const JOBS = Number(process.argv[2] ?? 10000);
const REPEATS = 7;
const SUBMITTERS = 8;
const IDLE_SECONDS = 15;

async function populate(daemon, dataset, from, to) {
  let next = from;
  const submitter = async () => {
    while (next < to)
      await daemon.reconstruct({ dataset, name: `sample ${next++}.`, solver: { preset: "fbp" } });
  };
  await Promise.all(Array.from({ length: SUBMITTERS }, submitter));
}

/** Resolves to the page's clock, in the first frame that lists `count` jobs with thumbnails. */
async function untilListed(page, count) {
  const listed = (wanted) => {
    const all = [...document.querySelectorAll("[aria-label=Jobs] .thumbnail")];
    return all.length === wanted && all.every((canvas) => canvas.width > 1) && performance.now();
  };
  return (await page.waitForFunction(listed, count)).jsonValue();
}

async function search(page, text, count) {
  const started = await card(page, "Jobs")
    .getByRole("searchbox")
    .evaluate((input, value) => {
      input.value = value;
      input.dispatchEvent(new Event("input"));
      return performance.now();
    }, text);
  return (await untilListed(page, count)) - started;
}

async function median(time) {
  const times = [];
  while (times.length < REPEATS) times.push(await time());
  return Math.round(times.sort((a, b) => a - b)[Math.floor(REPEATS / 2)]);
}

async function idleTraffic(page) {
  await page.evaluate(() => performance.clearResourceTimings());
  await page.waitForTimeout(1000 * IDLE_SECONDS);
  const sizes = await page.evaluate(() =>
    performance.getEntriesByType("resource").map((entry) => entry.transferSize),
  );
  return sizes.reduce((sum, size) => sum + size) / IDLE_SECONDS;
}

async function measure(browser, daemon, jobs) {
  const page = await browser.newPage();
  const load = await median(async () => {
    await page.goto(daemon.url);
    return untilListed(page, 20);
  });
  const filter = await median(async () => {
    await search(page, "", 20);
    return search(page, "sample 0.", 1); // the oldest, so every name is read
  });
  await search(page, "", 20);
  const traffic = await idleTraffic(page);
  console.log(`| ${jobs} | ${load} ms | ${filter} ms | ${(traffic / 1000).toFixed(1)} kB/s |`);
  await page.close();
}

const daemon = new Daemon({ options: [] });
const browser = await launch();
try {
  await daemon.start();
  const dataset = await daemon.simulate({ size: 16, views: 8 });
  console.log("| jobs | open, with thumbnails | find the oldest by name | polling while idle |");
  console.log("| --- | --- | --- | --- |");
  await populate(daemon, dataset, 0, 20);
  await measure(browser, daemon, 20);
  await populate(daemon, dataset, 20, JOBS);
  await measure(browser, daemon, JOBS);
} finally {
  await browser.close();
  await daemon.remove();
}
