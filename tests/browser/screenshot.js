/* Takes the picture of docs/dashboard.md: node tests/browser/screenshot.js docs/dashboard.png */
import { execFileSync } from "node:child_process";
import { launch, reads, untilPainted } from "./support/browser.js";
import { Daemon } from "./support/daemon.js";

const options = "--size 512 --views 360 --rows 4 --noise 0.01";
const STRIPES = `import h5py
with h5py.File("Simulated scan.h5", "r+") as scan:
    for column in (290, 333, 395, 450, 487):
        scan["sinogram"][..., column] += 12`;

const daemon = new Daemon({ imports: true, options: [] });
const browser = await launch();
try {
  await daemon.start();
  daemon.scanFile("Simulated scan.h5", ...options.split(" "));
  execFileSync("/usr/bin/python3", ["-c", STRIPES], { cwd: daemon.files });
  const { id: dataset } = await daemon.json("datasets", { path: "Simulated scan.h5" });
  const geometry = { detector_pixel: 0.01, grid_pixel: 0.01, length_unit: "mm" };
  const { id } = await daemon.reconstruct({ dataset, geometry });
  const page = await browser.newPage({ viewport: { width: 1280, height: 900 } });
  await page.goto(`${daemon.url}/#/jobs/${id}?window=0_50`);
  await page.locator(".finding summary").first().click();
  for (const name of ["Before", "After"]) await untilPainted(page.getByLabel(name));
  await page.mouse.move(420, 350);
  await reads(page.locator(".viewer-reading").first(), /per mm/);
  await page.screenshot({ path: process.argv[2], animations: "disabled" });
} finally {
  await browser.close();
  await daemon.remove();
}
