/* The report, trials, folders, live scans, the volume and series. */
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { copyFileSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import {
  button,
  caption,
  card,
  download,
  eventually,
  field,
  link,
  reads,
  unfold,
  untilJob,
  untilPainted,
} from "../support/browser.js";
import { scenario } from "../support/scenario.js";

const python = (daemon, script) =>
  execFileSync("/usr/bin/python3", ["-c", script], { cwd: daemon.files });
/** As from a file manager, which alone can drop a folder. */
async function drop(page, files) {
  const input = await page.context().newCDPSession(page);
  for (const type of ["dragEnter", "dragOver", "drop"]) {
    await input.send("Input.dispatchDragEvent", {
      type,
      x: 400,
      y: 300,
      data: { items: [], files, dragOperationsMask: 1 },
    });
  }
}

const pictureOf = (canvas) => canvas.evaluate((element) => element.toDataURL());

scenario(
  "a finding is shown before and after, and switched off",
  { imports: true },
  async ({ page, daemon, visit }) => {
    daemon.scanFile("scan.h5", "--noise", "0.005");
    python(
      daemon,
      `import h5py\nwith h5py.File("scan.h5", "r+") as f: f["sinogram"][..., 58] += 2`,
    );
    const dataset = (await daemon.json("datasets", { path: "scan.h5" })).id;
    const { id } = await daemon.reconstruct({ dataset });
    await visit(`/jobs/${id}`);
    const rings = page.locator(".finding", { hasText: "Rings, from" });
    await reads(rings.locator("summary"), /Corrected/);
    await rings.locator("summary").click();
    const [before, after] = ["Before", "After"].map((name) => rings.getByLabel(name));
    for (const canvas of [before, after]) await untilPainted(canvas);
    assert.notEqual(await pictureOf(before), await pictureOf(after));

    await button(rings, "Run without this correction").click();
    await page.waitForURL((url) => !url.hash.includes(id));
    const job = await daemon.json(`jobs/${await untilJob(page, "succeeded")}`);
    assert.deepEqual(job.request, { dataset, prepare: { rings: "none" } });
  },
);

scenario(
  "smoothing, phase, hardening and roll are tried on any row",
  {},
  async ({ page, daemon, visit }) => {
    const dataset = await daemon.simulate({ size: 32, views: 40, rows: 12, noise: 0.05 });
    const phase =
      "/prepare/phase/energy=20&/prepare/phase/distance=0.01&/geometry/length_unit=mm&/prepare/phase/delta_beta=100";
    await visit(`/datasets/${dataset}/new?${phase}&/geometry/center=22`);
    await page.getByLabel("Row of the trials").fill("2");
    for (const [title, chosen, beside] of [
      ["δ/β", 200, 800],
      ["Hardening", 0.05, 0.15],
      ["Roll", 0.25, 0.75],
      ["Smoothing", 2, 8],
    ]) {
      await page.getByRole("radio", { name: title }).check();
      await untilPainted(button(page, `${title} ${chosen}`).locator("canvas"));
      const [trial] = await Promise.all([
        page.waitForRequest((request) => request.url().includes("trial.npy")),
        button(page, `${title} ${chosen}`).click(),
      ]);
      assert.equal(trial.postDataJSON().preview_row, 2);
      await untilPainted(button(page, `${title} ${beside}`).locator("canvas"));
    }
    assert.notEqual(
      await pictureOf(button(page, "Smoothing 8").locator("canvas")),
      await pictureOf(button(page, "Smoothing 2").locator("canvas")),
    );
    await unfold(page, "Queue");
    await field(page, "/metadata").fill('{"core": [7]}');
    await button(page, "Reconstruct").click();
    const { request } = await daemon.json(`jobs/${await untilJob(page, "succeeded")}`);
    assert.deepEqual(
      [
        request.prepare.phase.delta_beta,
        request.prepare.hardening,
        request.geometry.detector_roll,
        request.solver,
        request.metadata,
        request.preview_row,
      ],
      [200, [0.05], 0.25, { regularizer: { strength: 2 } }, { core: [7] }, undefined],
    );
  },
);

scenario("a doubtful centre is called so", { imports: true }, async ({ page, daemon, visit }) => {
  python(
    daemon,
    `import h5py, numpy
with h5py.File("noise.h5", "w") as f:
    f["sinogram"] = numpy.random.default_rng(1).random((40, 48))
    f["geometry/angles"] = numpy.arange(40) * 4.5`,
  );
  await visit(`/datasets/${(await daemon.json("datasets", { path: "noise.h5" })).id}/new`);
  await reads(card(page, "Try by eye"), /centre that was found.*is doubtful/);
});

scenario(
  "a folder's files are shown, and their roles corrected",
  {},
  async ({ page, daemon, visit }) => {
    python(
      daemon,
      `import os, numpy, tifffile
deep = "röck/" + "d" * 120
os.makedirs(deep)
for name, count, level in (("röck/p_", 30, 500), (deep + "/flat_", 2, 900), ("röck/other_", 3, 1000)):
    for i in range(count):
        tifffile.imwrite(f"{name}{i}.tif", numpy.full((4, 32), level + i, "u2"))
numpy.savetxt("röck/angles.txt", numpy.arange(30) * 6)`,
    );
    await visit("/");
    await page.getByText("Drop a scan here").waitFor();
    await drop(page, [join(daemon.files, "röck")]);
    await page.getByRole("heading", { name: "röck" }).waitFor();
    await reads(card(page, "What was understood"), /30 views × 4 rows × 32 columns/);
    const role = (name) => page.getByLabel(new RegExp(`^What .*${name}_\\*.tif is$`));
    const roles = () => Promise.all(["p", "flat", "other"].map((name) => role(name).inputValue()));
    assert.deepEqual(await roles(), ["views", "flats", "left-out"]);

    const first = page.url();
    await role("flat").selectOption("left-out");
    await role("other").selectOption("flats");
    await button(page, "Read it so…").click();
    await button(page, "Read it so").click();
    await page.waitForURL((url) => url.href !== first);
    await eventually(async () =>
      assert.equal((await daemon.json(`datasets/${page.url().split("/").at(-1)}`)).flat_frames, 3),
    );
    await eventually(async () => assert.deepEqual(await roles(), ["views", "left-out", "flats"]));

    // This tab has forgotten the folder, so it asks for it.
    await page.reload();
    await button(page, "Read again…").click();
    await page.getByLabel("Flats path").fill("none");
    await button(page, "Read it so").click();
    await page.locator("dialog input[webkitdirectory]").setInputFiles(join(daemon.files, "röck"));
    await eventually(async () =>
      assert.deepEqual(await roles(), ["views", "left-out", "left-out"]),
    );

    const loose = readdirSync(join(daemon.files, "röck")).filter((name) =>
      /^(p_|angles)/.test(name),
    );
    await drop(
      page,
      loose.map((name) => join(daemon.files, "röck", name)),
    );
    await page.getByRole("heading", { name: "p", exact: true }).waitFor();
    await reads(card(page, "What was understood"), /30 views[^]*0° to 174°/);
  },
);

scenario("a scan in progress sharpens, and is closed", {}, async ({ page, daemon, visit }) => {
  const live = { views: 60, rows: 1, columns: 32, type: "float32", kind: "attenuation" };
  const { id } = await daemon.json("datasets", {
    live,
    geometry: { center: 15.5, angles: { start: 0, step: 111.246 } },
  });
  const frame = Float32Array.from(
    { length: 32 },
    (_, column) => Math.sqrt(Math.max(100 - (column - 15.5) ** 2, 0)) / 10,
  );
  async function send(first, last) {
    for (let view = first; view < last; view++)
      await daemon.put(`datasets/${id}/views/${view}`, frame);
  }
  await visit(`/datasets/${id}`);
  await send(0, 5);
  await reads(card(page, "Scan in progress"), /5 of 60 views/);
  await button(page, "Reconstruct as it comes").click();
  await reads(caption(page), /from 5 views$/);
  await send(5, 30);
  await reads(caption(page), /from 30 views$/);
  await untilPainted(page.locator(".stage canvas"));
  assert.ok(await button(page, "Finish now").isHidden());

  await button(page, "Close the scan").click();
  await button(page.getByRole("dialog"), "Close the scan").click();
  await untilJob(page, "succeeded");
  assert.equal((await daemon.json(`datasets/${id}`)).shape.views, 30);
  await card(page, "Scan in progress").waitFor({ state: "hidden" });
});

/** Drags between two voxels of a square plane of this size. */
async function drag(page, plane, size, from, to) {
  const { x, y, width, height } = await plane.locator("canvas").boundingBox();
  const at = ([column, row]) =>
    [x + width / 2, y + height / 2].map(
      (middle, side) =>
        middle + (([column, row][side] + 0.5) / size - 0.5) * Math.min(width, height),
    );
  await page.mouse.move(...at(from));
  await page.mouse.down();
  await page.mouse.move(...at(to));
  await page.mouse.up();
}

scenario(
  "a volume is browsed, measured and exported",
  { exports: true },
  async ({ page, daemon, visit }) => {
    const { id } = await daemon.reconstruct({
      dataset: await daemon.simulate({ beam: "cone", size: 32 }),
      solver: { preset: "fbp" },
    });
    const bytes = await daemon.bytes(`jobs/${id}/result.npy`);
    const voxel = (z, y, x) =>
      bytes.readFloatLE(bytes.length + 4 * ((z * 32 + y) * 32 + x - 32 ** 3));
    await visit(`/jobs/${id}`);
    await link(page, "Volume").click();
    const [z, y, x] = ["z", "y", "x"].map((axis) => card(page, `Plane across ${axis}`));
    await untilPainted(z.locator("canvas"));
    await drag(page, z, 32, [12, 20], [12, 20]);
    await reads(caption(y), /^Plane y = 20$/);
    await reads(caption(x), /^Plane x = 12$/);

    await page.getByRole("radio", { name: "Region" }).check();
    await drag(page, y, 32, [14, 11], [15, 10]);
    const values = [10, 11].flatMap((slice) => [14, 15].map((column) => voxel(slice, 20, column)));
    const mean = values.reduce((sum, value) => sum + value) / 4;
    const deviation = Math.sqrt(values.reduce((sum, value) => sum + (value - mean) ** 2, 0) / 3);
    const figures = new RegExp(
      `Mean\\s+${Number(mean.toPrecision(4))} [^]*deviation\\s+${Number(deviation.toPrecision(4))} `,
    );
    await reads(card(page, "Measure"), figures);
    await page.waitForURL(/region-y/);
    await page.reload();
    await reads(card(page, "Measure"), figures);
    await page.getByRole("radio", { name: "Line" }).check();
    await drag(page, x, 32, [10, 12], [16, 20]);
    await reads(
      card(page, "Measure"),
      new RegExp(
        `Length\\s+10 pixel\\s[^]*Value ${Number(voxel(20, 16, 12).toPrecision(4))} at distance 10$`,
      ),
    );

    await page.getByRole("radio", { name: "Export box" }).check();
    await drag(page, z, 32, [20, 9], [5, 24]);
    await page.getByLabel("Last z").fill("7");
    await page.getByLabel("Type").selectOption("uint8");
    await page.getByLabel("Format").selectOption("npy");
    for (const [name, text] of [
      ["minimum", "0"],
      ["maximum", "0.5"],
    ]) {
      await page.getByLabel(`Window ${name}`).fill(text);
      await page.keyboard.press("Enter");
    }
    const part = await daemon.bytes(
      `jobs/${id}/result.npy?x=5:21&y=9:25&z=0:8&type=uint8&min=0&max=0.5`,
    );
    await reads(
      card(page, "Export").getByRole("status"),
      new RegExp(`^${(part.length / 1000).toPrecision(3)} kB$`),
    );
    assert.ok(readFileSync(await download(page, "Download")).equals(part));
    await button(page, "Deliver…").click();
    await page.getByLabel("Folder", { exact: true }).fill("out");
    await page.keyboard.press("Enter");
    await page.getByText("Delivered as out/phantom.npy").waitFor();
    assert.ok(readFileSync(join(daemon.files, "out/phantom.npy")).equals(part));
  },
);

scenario(
  "a volume is browsed while its job runs, and a large one binned",
  {},
  async ({ page, daemon, visit }) => {
    const dataset = await daemon.simulate({ size: 32, rows: 400 });
    const slow = await daemon.json("jobs", {
      dataset,
      solver: { preset: "sirt", stop: { cycles: 100000, seconds: 0.1 } },
    });
    await visit(`/jobs/${slow.id}/volume?z=399`);
    const [z, y, x] = ["z", "y", "x"].map((axis) => card(page, `Plane across ${axis}`));
    await z.getByText("Slice 399 is not done yet").waitFor();
    for (const plane of [y, x]) await reads(caption(plane), /so far$/);
    await z.getByRole("slider").fill("200");
    await untilPainted(z.locator("canvas"));
    await daemon.json(`jobs/${slow.id}/finish`, {});
    await reads(caption(y), /^Plane y = 16$/);
    await link(page, "Download").waitFor();

    const geometry = { grid_size: 1600, grid_pixel: 0.02 };
    const large = await daemon.reconstruct({
      dataset: await daemon.simulate({ size: 16, views: 8, rows: 16 }),
      geometry,
      solver: { preset: "fbp" },
    });
    await visit(`/jobs/${large.id}/volume`);
    await reads(caption(x), /^Planes 800 to 803, binned/);
    await untilPainted(x.locator("canvas"));
    await x.getByLabel("Zoom in").click();
    await reads(caption(x), /^Plane x = 800$/);
  },
);

scenario(
  "a job becomes a recipe for a series, and the watched folder shows",
  { watch: true, provokes: /412.*\/v1\/recipes/ },
  async ({ page, daemon, visit }) => {
    const datasets = [];
    for (const name of ["one", "two", "three"])
      datasets.push(await daemon.simulate({ size: 16 }, name));
    const { id } = await daemon.reconstruct({
      dataset: datasets[0],
      geometry: { center: 3 },
      solver: { preset: "sart" },
    });
    await visit(`/jobs/${id}`);
    for (const again of [false, true]) {
      await button(page, "Save as recipe").click();
      await page.getByLabel("Name", { exact: true }).fill("rock <b>");
      await page.keyboard.press("Enter");
      if (again) await button(page, "Replace recipe").click();
      await page.locator("dialog").first().waitFor({ state: "detached" });
    }
    await visit("/");
    await reads(card(page, "Recipes"), /rock <b>\s+center auto, preset sart/);
    for (const name of ["two", "three"]) await page.getByLabel(`Choose ${name}`).check();
    await button(page, "Apply a recipe").click();
    await button(page.getByRole("dialog"), "Reconstruct").click();
    await page.getByText("2 jobs queued").waitFor();
    const { items } = await daemon.json("jobs?limit=2");
    assert.deepEqual(
      items.map((job) => job.request),
      [2, 1].map((index) => ({ dataset: datasets[index], recipe: "rock <b>" })),
    );
    await button(page, "Apply a recipe").waitFor({ state: "hidden" });

    copyFileSync(daemon.scanFile("scan.h5", "--size", "16"), join(daemon.watched, "good.h5"));
    writeFileSync(join(daemon.watched, "bad.h5"), "This is no scan.");
    await reads(card(page, "Watched folder"), /1 taken · 1 refused/);
    await reads(card(page, "Watched folder"), /bad\.h5\s+\S[^]*Refused/);
    await link(card(page, "Watched folder"), "good.h5").click();
    await untilJob(page, "succeeded");
  },
);
