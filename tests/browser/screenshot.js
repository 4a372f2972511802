/* Takes the picture of docs/dashboard.md: node tests/browser/screenshot.js docs/dashboard.png */
import { caption, launch, reads } from "./support/browser.js";
import { Daemon } from "./support/daemon.js";

const daemon = new Daemon({ options: [] });
const browser = await launch();
try {
  await daemon.start();
  const dataset = await daemon.simulate(
    { size: 512, views: 120, rows: 100, noise: 0.02 },
    "Simulated scan",
  );
  const geometry = { detector_pixel: 0.01, grid_pixel: 0.01, length_unit: "mm" };
  const { id } = await daemon.json("jobs", { dataset, geometry });
  const page = await browser.newPage({ viewport: { width: 1280, height: 900 } });
  await page.goto(`${daemon.url}/#/jobs/${id}?window=0_50`);
  await reads(page.locator(".status"), /[1-9]\d of 100 rows/);
  await reads(caption(page), /Cycle/);
  await page.mouse.move(420, 350);
  await reads(page.locator(".viewer-reading"), /per mm/);
  await page.screenshot({ path: process.argv[2], animations: "disabled" });
} finally {
  await browser.close();
  await daemon.remove();
}
