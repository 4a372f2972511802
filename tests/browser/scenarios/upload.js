import assert from "node:assert/strict";
import { execFileSync, execSync } from "node:child_process";
import { createHash } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import {
  button,
  caption,
  card,
  copied,
  download,
  eventually,
  link,
  reads,
  throttle,
  untilJob,
  untilPainted,
  upload,
} from "../support/browser.js";
import { scenario } from "../support/scenario.js";

async function drop(page, name, bytes) {
  const dataTransfer = await page.evaluateHandle(
    ([called, encoded]) => {
      const transfer = new DataTransfer();
      transfer.items.add(
        new File([Uint8Array.from(atob(encoded), (c) => c.charCodeAt(0))], called),
      );
      return transfer;
    },
    [name, bytes.toString("base64")],
  );
  await page.dispatchEvent("main", "dragover", { dataTransfer });
  await page.locator("body.dropping").waitFor();
  await page.dispatchEvent("main", "drop", { dataTransfer });
}

scenario("from a dropped file to its downloaded result", {}, async ({ page, daemon, visit }) => {
  const scan = daemon.scanFile("scan.h5", "--views", "60", "--rows", "3", "--noise", "0.02");
  await visit("/");
  await page.getByText("Drop a scan here").waitFor();
  await drop(page, "scan.h5", readFileSync(scan));
  await reads(
    card(page, "What was understood"),
    /native\s+Shape\s+60 views × 3 rows × 91 columns[^]*Coverage\s+177°/,
  );
  await untilPainted(card(page, "Sinogram").locator("canvas"));
  await untilPainted(card(page, "Projection").locator("canvas"));

  await button(page, "Reconstruct").click();
  const id = await untilJob(page, "succeeded");
  const job = await daemon.json(`jobs/${id}`);
  await reads(caption(page), new RegExp(`^Cycle ${job.cycle}, row 1$`));
  await untilPainted(page.locator(".viewer canvas"));
  await reads(
    card(page, "Convergence"),
    new RegExp(`${Number(job.residual_norm.toPrecision(4))} at cycle ${job.cycle}`),
  );
  await eventually(async () =>
    assert.equal(
      await card(page, "Tuning").locator("circle:not(.read)").count(),
      job.tuning.curve.length,
    ),
  );

  const files = {
    HDF5: "result.h5",
    TIFF: "result.tif?type=float32",
    NumPy: "result.npy",
    History: "history.csv",
  };
  for (const [label, file] of Object.entries(files)) {
    const path = await download(page, label);
    assert.ok(readFileSync(path).equals(await daemon.bytes(`jobs/${id}/${file}`)), file);
  }

  assert.equal(
    readFileSync(await download(page, "Picture", button)).toString("latin1", 1, 4),
    "PNG",
  );

  await link(page, "Overview").click();
  await untilPainted(card(page, "Jobs").locator(".thumbnail"));
  await untilPainted(card(page, "Datasets").locator(".thumbnail"));
  await reads(card(page, "Machine"), /of 1 thread[^]*B free/);
});

scenario(
  "an empty daemon offers a simulated scan and commands",
  {},
  async ({ page, daemon, visit }) => {
    await visit("/");
    const commands = await copied(page, "Copy");
    await button(page, "Try a simulated scan").click();
    await reads(caption(page), /First look|Cycle/);
    await untilPainted(page.locator(".viewer canvas"));

    daemon.scanFile("scan.h5");
    execSync(commands, { cwd: daemon.files });
    assert.equal(readFileSync(join(daemon.files, "result.h5")).toString("latin1", 1, 4), "HDF");
  },
);

scenario(
  "an upload carries on after a crash of the daemon",
  { provokes: /net::ERR_/ },
  async ({ page, daemon, visit }) => {
    const scan = daemon.scanFile("large.h5", "--views", "200", "--rows", "100", "--noise", "0.1");
    await visit("/");
    await page.getByText("Drop a scan here").waitFor();
    const limit = await throttle(page);
    await limit(50000);
    await upload(page, scan);
    await reads(page.locator(".upload.sending"), /[1-9][\d.]* kB of [\d.]+ MB/);
    assert.ok(
      await page.getByRole("progressbar", { name: "Upload" }).evaluate((bar) => bar.position > 0),
    );

    await daemon.stop("SIGKILL");
    await limit(-1);
    await page.getByText("No connection").waitFor();
    await daemon.start();
    await button(page, "Reconstruct").waitFor();
    const { items } = await daemon.json("datasets");
    const digest = createHash("sha256").update(readFileSync(scan)).digest("hex");
    assert.deepEqual(
      items.map((dataset) => dataset.sha256),
      [digest],
    );
  },
);

/** Writes a scan without angles, a geometry for it, and a file in no known layout. */
function splitScan(daemon) {
  const script = `
import h5py
scan = h5py.File("scan.h5")
for name, source, target in [("bare", "sinogram", "sinogram"), ("geometry", "geometry", "geometry"),
                             ("odd", "sinogram", "my/frames")]:
    with h5py.File(name + ".h5", "w") as part:
        scan.copy(source, part, target)`;
  daemon.scanFile("scan.h5", "--beam", "fan");
  execFileSync("/usr/bin/python3", ["-c", script], { cwd: daemon.files });
  return (name) => join(daemon.files, name);
}

scenario(
  "a scan and its geometry are dropped together",
  { provokes: /422.*\/v1\/(uploads|jobs|trial|resolve)/ },
  async ({ page, daemon, visit }) => {
    const file = splitScan(daemon);
    await visit("/");
    await upload(page, [file("geometry.h5"), file("bare.h5")]);
    await reads(card(page, "What was understood"), /Beam\s+fan/);
    assert.equal(await page.getByText("gives no angles").count(), 0);
    const dataset = page.url();
    await button(page, "Reconstruct").click();
    const job = await daemon.json(`jobs/${await untilJob(page, "succeeded")}`);
    assert.equal(job.resolved.geometry.beam, "fan");

    // Without it, the one button leads to the form, where a dropped geometry mends the request.
    await page.goto(dataset);
    await page.getByRole("combobox", { name: "Geometry" }).selectOption("");
    await reads(page.locator(".notice.warning"), /no angles/);
    await button(page, "Reconstruct").click();
    await reads(page.locator(".field-error:not(:empty)"), /angles/);
    writeFileSync(file("angles.json"), JSON.stringify({ angles: { start: 0, step: 3 } }));
    await upload(page, file("angles.json"));
    await reads(caption(page), /Centre/);
    await page.locator(".field-error:not(:empty)").waitFor({ state: "detached" });
  },
);

scenario(
  "a refused file says why, and can be explained",
  { provokes: /(415|422).*\/v1\/uploads/ },
  async ({ page, daemon, visit }) => {
    const file = splitScan(daemon);
    await visit("/");
    await drop(page, "notes.txt", Buffer.from("These are notes, and no scan."));
    await reads(page.getByRole("alert"), /not HDF5/);
    await button(page, "Dismiss").click();

    await upload(page, file("odd.h5"));
    await reads(page.getByRole("alert"), /\/my\/frames/);
    await button(page, "Say how to read it").click();
    await page.getByLabel("Data path").fill("/my/frames");
    await page.getByLabel("Kind").fill("attenuation");
    await button(page, "Read it so").click();
    await reads(card(page, "What was understood"), /120 views × 1 row/);

    await button(page, "Delete").click();
    await button(page, "Delete dataset").click();
    await page.getByText("Drop a scan here").waitFor();
  },
);

scenario(
  "a file is imported by its path",
  { imports: true, provokes: /4\d\d.*\/v1\/datasets$/ },
  async ({ page, daemon, visit }) => {
    daemon.scanFile("there.h5");
    await visit("/");
    await button(page, "Import by path").click();
    await page.getByLabel("Path").fill("absent.h5");
    await page.keyboard.press("Enter");
    await reads(page.getByRole("alert"), /absent\.h5/);
    await page.getByLabel("Path").fill("there.h5");
    await page.keyboard.press("Enter");
    await page.getByRole("heading", { name: "there.h5" }).waitFor();
  },
);
