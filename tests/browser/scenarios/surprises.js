/* Where the page could act on the wrong thing, or lose what the user has done. */
import assert from "node:assert/strict";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import {
  button,
  caption,
  card,
  download,
  errorOf,
  eventually,
  field,
  link,
  reads,
  throttle,
  unfold,
  untilJob,
  untilPainted,
  upload,
} from "../support/browser.js";
import { ENDLESS } from "../support/daemon.js";
import { scenario } from "../support/scenario.js";

const FBP = { preset: "fbp" };
const edge = async (page, name) => Number(await page.getByLabel(`Window ${name}`).inputValue());
const uploadsIn = (daemon) => readdirSync(join(daemon.folder, "data", "uploads"));

scenario("a dialog names its job, and goes with its page", {}, async ({ page, daemon, visit }) => {
  const dataset = await daemon.simulate({ size: 16, views: 8 });
  const ids = [];
  for (const name of ["Ä first", "ä second"])
    ids.push((await daemon.reconstruct({ dataset, name, solver: FBP })).id);
  await visit("/");
  await page.getByLabel("Filter by name").fill("  Ä SEC");
  await reads(card(page, "Jobs").getByRole("list"), /^ä second[^Ä]*$/);
  await visit(`/jobs/${ids[0]}`);
  await visit(`/jobs/${ids[1]}`);
  await button(page, "Delete").click();
  await reads(page.getByRole("dialog"), /ä second/);
  await page.goBack();
  await page.getByRole("dialog").waitFor({ state: "detached" });
  await page.getByRole("heading", { name: "Ä first" }).waitFor();
  await button(page, "Delete").click();
  await button(page, "Delete job").click();
  assert.equal(await page.getByLabel("Filter by name").inputValue(), "Ä SEC");
  assert.deepEqual(
    (await daemon.json("jobs")).items.map((job) => job.id),
    [ids[1]],
  );

  await visit(`/datasets/${dataset}`);
  await button(page, "Reconstruct").dblclick();
  await untilJob(page, "succeeded");
  assert.equal((await daemon.json("jobs")).items.length, 2);
});

scenario(
  "an upload is canceled for good, or goes on after a reload",
  { provokes: /(404|409).*\/v1\/(uploads|datasets)\/|ERR_ABORTED/, leaves: true },
  async ({ page, daemon, visit }) => {
    const scan = daemon.scanFile("large.h5", "--views", "200", "--rows", "60", "--noise", "0.1");
    await visit("/");
    const limit = await throttle(page);
    await limit(300000);
    const started = () => reads(page.locator(".upload.sending"), /[1-9]\d\d kB of|\d MB of/);
    await upload(page, scan);
    await started();
    await button(page, "Cancel").click();
    await eventually(() => assert.deepEqual(uploadsIn(daemon), []));
    assert.deepEqual((await daemon.json("datasets")).items, []);

    await upload(page, scan);
    await started();
    const [id] = uploadsIn(daemon);
    await page.reload();
    await reads(page.locator(".upload.left"), /large\.h5[^]*Drop it again/);
    await limit(-1);
    await upload(page, scan);
    await page.waitForURL(new RegExp(`datasets/${id}`));
    assert.equal(await page.locator(".upload.left").count(), 0);
  },
);

scenario(
  "many uploads take one card, and their datasets are searched",
  {},
  async ({ page, daemon, visit }) => {
    const buffer = readFileSync(daemon.scanFile("scan.h5", "--size", "16", "--views", "8"));
    await visit("/");
    await upload(
      page,
      Array.from({ length: 10 }, (_, index) => ({
        name: `Öl ${index}.h5`,
        mimeType: "application/x-hdf5",
        buffer,
      })),
    );
    await page.getByText("10 of 10 uploads ready").waitFor();
    assert.equal(await page.locator(".upload:visible").count(), 1);
    await button(page, "Dismiss all").click();
    assert.equal(await page.locator(".upload:visible").count(), 0);

    const list = card(page, "Datasets").getByRole("list");
    await reads(list, /^Öl 9/);
    await button(card(page, "Datasets"), "Older").click();
    await reads(list, /^Öl 1/);
    await list.getByRole("link").first().click();
    await page.getByRole("heading", { name: "Öl 1.h5" }).waitFor();
    await page.goBack();
    await reads(list, /^Öl 1/);
    await page.getByLabel("Find a dataset").fill("öL 7");
    await reads(list, /^Öl 7[^Ö]*$/);
  },
);

scenario(
  "the form keeps what was typed, shows what will run, and blames every wrong field",
  { provokes: /422.*\/v1\/(jobs|trial|resolve)/ },
  async ({ page, daemon, visit }) => {
    const dataset = await daemon.simulate({ rows: 4 });
    await visit(`/datasets/${dataset}/new`);
    await unfold(page, "Solver");
    await page.getByRole("radio", { name: /^fbp/ }).check();
    await reads(field(page, "/solver/window"), /^default: ramp/);
    await page.getByRole("radio", { name: /^auto/ }).check();
    await field(page, "/solver/method").selectOption("ripg2");
    await reads(field(page, "/solver/start"), /^default: zero/);

    await unfold(page, "Views");
    const wrong = { "/rows/start": "9", "/views/stop": "999", "/solver/relaxation": "x" };
    for (const [pointer, text] of Object.entries(wrong)) await field(page, pointer).fill(text);
    await field(page, "/name").fill("kept");
    await page.reload();
    for (const pointer of Object.keys(wrong)) await reads(errorOf(page, pointer), /\w/);
    assert.equal(await errorOf(page, "/rows/stop").innerText(), "");
    await field(page, "/solver/relaxation").fill("");
    await page.context().grantPermissions(["clipboard-write"]);
    await button(page, "Copy as curl").click();
    await reads(errorOf(page, "/views/stop"), /48/);

    // An error goes with its cause, which need not be its own field.
    await field(page, "/views/stop").fill("");
    await field(page, "/rows/start").fill("3");
    await field(page, "/preview_row").fill("1");
    await page.keyboard.press("Tab");
    await reads(errorOf(page, "/preview_row"), /from 3 to 3/);
    await field(page, "/rows/start").fill("");
    await page.keyboard.press("Tab");
    await eventually(async () =>
      assert.equal(await page.locator(".field-error:not(:empty)").count(), 0),
    );

    await upload(page, daemon.scanFile("other.h5"));
    await link(page, "other.h5 is ready").click();
    await card(page, "Sinogram").waitFor();
    await page.goBack();
    assert.equal(await field(page, "/name").inputValue(), "kept");
    assert.equal(await field(page, "/solver/method").inputValue(), "ripg2");
  },
);

scenario(
  "a trial's tile gives its own number",
  { provokes: /net::ERR_/ },
  async ({ page, daemon, visit }) => {
    await visit(`/datasets/${await daemon.simulate()}/new`);
    const center = field(page, "/geometry/center");
    await button(page, "Centre 46").dblclick();
    await button(page, "Centre 48").waitFor();
    assert.equal(await center.inputValue(), "46");
    await center.fill("30");
    await button(page, "Centre 47").click();
    await button(page, "Centre 49").waitFor();
    assert.equal(await center.inputValue(), "47");

    await daemon.stop();
    await center.fill("40");
    await center.press("Enter");
    await page.getByText("No connection").waitFor();
    await daemon.start();
    await reads(caption(page), /^Centre (40|41)$/); // the pointer still rests on the fourth tile
    assert.deepEqual((await daemon.json("jobs")).items, []);
  },
);

scenario(
  "a dataset keeps its geometry, until that is deleted",
  { provokes: /(404|422).*\/v1\/(geometries|trial|resolve)/ },
  async ({ page, daemon, visit }) => {
    const geometry = join(daemon.files, "g.JSON");
    writeFileSync(
      geometry,
      JSON.stringify({ center: 44, angles: [0, 1, 2, 3], angle_unit: "rad" }),
    );
    await visit("/");
    await upload(page, [daemon.scanFile("scan.h5", "--views", "4"), geometry]);
    await card(page, "Sinogram").waitFor();
    await link(page, "Overview").click();
    await card(page, "Datasets").getByRole("link").click();
    await reads(card(page, "What was understood"), /Centre\s+44[^]*Angles\s+0 rad to 3 rad/);
    const first = page.url();
    await button(page, "Read again…").click();
    await button(page, "Read it so").click();
    await page.waitForURL((url) => !first.includes(url.hash.split("?")[0]));
    await reads(card(page, "What was understood"), /Centre\s+44/);
    const form = await link(page, "Choose settings").getAttribute("href");

    await button(page, "Delete it").click();
    await button(page, "Delete geometry").click();
    await reads(card(page, "What was understood"), /Angles\s+0° to 135°/);
    assert.deepEqual((await daemon.json("geometries")).items, []);
    await visit(form.slice(1));
    await reads(card(page, "Job").getByRole("alert"), /no geometry/);
  },
);

scenario(
  "a finished job moves to its result, and a lost answer is forgotten",
  { provokes: /net::ERR_|503/ },
  async ({ page, daemon, visit }) => {
    const dataset = await daemon.simulate({ size: 128, views: 90 });
    const { id } = await daemon.json("jobs", { dataset, solver: ENDLESS });
    await visit(`/jobs/${id}?cycle=2`);
    await reads(caption(page), /^Cycle 2,/);
    await daemon.stop();
    await button(page, "Finish now").click();
    await page.getByText("did not answer").waitFor();
    await daemon.start();
    await page.getByText("did not answer").waitFor({ state: "detached" });

    await eventually(async () => assert.equal((await daemon.json(`jobs/${id}`)).state, "running"));
    await button(page, "Finish now").click();
    await untilJob(page, "succeeded");
    const { cycle } = await daemon.json(`jobs/${id}`);
    await reads(caption(page), new RegExp(`^Cycle ${cycle},`));
    await page.getByRole("slider").press("Home");
    await reads(card(page, "Download"), new RegExp(`holds cycle ${cycle}, not`));
    await reads(card(page, "Settings"), /Preset\s+sirt[^]*Rows\s+0 to 0[^]*Rings\s+none/);
  },
);

scenario("a link and a saved picture hold what is shown", {}, async ({ page, daemon, visit }) => {
  const { id } = await daemon.reconstruct({
    dataset: await daemon.simulate({ beam: "cone", size: 32 }),
    solver: FBP,
  });
  await visit(`/jobs/${id}?axis=z`);
  await reads(caption(page), /^Slice 16$/);
  await page.getByRole("slider").fill("3");
  await page.waitForURL(/window=/);
  const kept = await edge(page, "maximum");
  await page.reload();
  await reads(caption(page), /^Slice 3$/);
  await eventually(async () => assert.equal(await edge(page, "maximum"), kept));

  for (const [name, text] of [
    ["minimum", "60"],
    ["maximum", "90,5"],
  ]) {
    await page.getByLabel(`Window ${name}`).fill(text);
    await page.keyboard.press("Enter");
  }
  await page.waitForURL(/window=60_90\.5/);

  // All values lie below this window, so the inverted map shows them white.
  await visit(`/jobs/${id}?window=60_90&colors=inverted&zoom=4_0_0`);
  await reads(caption(page), /^Cycle/);
  const bytes = readFileSync(await download(page, "Picture", button));
  const saved = await page.evaluate(
    async (all) => {
      const bitmap = await createImageBitmap(new Blob([new Uint8Array(all)]));
      const context = new OffscreenCanvas(1, 1).getContext("2d");
      context.drawImage(bitmap, 0, 0, 1, 1);
      return { width: bitmap.width, red: context.getImageData(0, 0, 1, 1).data[0] };
    },
    [...bytes],
  );
  assert.deepEqual(saved, {
    width: await page.locator(".viewer").evaluate((viewer) => viewer.clientWidth),
    red: 255,
  });
});

scenario(
  "jobs are compared at the same place and scale",
  { device: { viewport: { width: 1024, height: 768 } } },
  async ({ page, daemon, visit }) => {
    const dataset = await daemon.simulate({ rows: 24 });
    const solver = { preset: "sirt", stop: { cycles: 8 } };
    const a = await daemon.reconstruct({ dataset, solver, rows: { start: 12, stop: 24 } });
    const b = await daemon.reconstruct({
      dataset,
      solver,
      rows: { start: 4, stop: 18 },
      prepare: { bin: 2 },
    });
    await visit(`/compare/${a.id}/${b.id}`);
    const [left, right] = [0, 1].map((index) => page.locator(".rival").nth(index));
    await reads(caption(left), /row 15$/);
    await reads(caption(right), /row 14$/);
    await right.getByRole("slider").press("Home");
    await left.getByText("does not reach").waitFor();
    await right.getByRole("slider").fill("4");
    await page.reload();
    await reads(caption(right), /^Slice 4, row 12$/);
    await reads(caption(left), /row 1[23]$/);

    await left.getByRole("radio", { name: "x–z" }).check();
    for (const side of [left, right]) await reads(caption(side), /^Plane y/);
    await untilPainted(right.locator("canvas"));
    const [one, other] = await page
      .locator(".viewer-scale")
      .evaluateAll((bars) => bars.map((bar) => [bar.textContent, bar.offsetWidth]));
    assert.deepEqual(one, other);
    assert.ok(
      await page
        .getByLabel("Window maximum")
        .evaluate((input) => input.scrollWidth <= input.clientWidth),
    );

    await page.locator(".chart").click({ position: { x: 58, y: 50 } });
    await page.waitForURL(/a=1&b=1/);
    await page.reload();
    for (const side of [left, right]) await reads(caption(side), /^Cycle 1,/);
  },
);

scenario("a cone's slices are compared by their height", {}, async ({ page, daemon, visit }) => {
  const dataset = await daemon.simulate({ beam: "cone", size: 32 });
  const whole = await daemon.reconstruct({ dataset, solver: FBP });
  const part = await daemon.reconstruct({
    dataset,
    solver: FBP,
    rows: { start: 4, stop: 14 },
    geometry: { grid_slices: 8 },
  });
  await visit(`/compare/${part.id}/${whole.id}?axis=z&index=4`);
  await reads(caption(page.locator(".rival").last()), /^Slice 9$/);
});

scenario(
  "a rerun has the recipe that its job had, and trials find the roll as it will",
  {},
  async ({ page, daemon, visit }) => {
    const dataset = await daemon.simulate({
      size: 48,
      views: 60,
      rows: 48,
      slices: 48,
      detector_roll: 4,
    });
    const recipe = { rows: { start: 20, stop: 22 }, solver: { regularizer: { strength: 4 } } };
    await daemon.put("recipes/r", JSON.stringify(recipe));
    const { id } = await daemon.reconstruct({ dataset, recipe: "r" });
    await daemon.put("recipes/r", JSON.stringify({ solver: FBP }));
    await visit(`/datasets/${dataset}/new?from=${id}&try=strength`);
    await reads(caption(page), /^Smoothing 4$/);
    await button(page, "Reconstruct").click();
    assert.deepEqual((await daemon.json(`jobs/${await untilJob(page, "succeeded")}`)).request, {
      dataset,
      ...recipe,
    });

    await visit(`/datasets/${dataset}/new?try=roll`);
    const [, roll] = await reads(caption(page), /^Roll (\S+) \(default\)$/);
    const found = (await daemon.reconstruct({ dataset })).resolved.geometry.detector_roll;
    assert.deepEqual([Number(roll), found > 3], [Number(found.toFixed(2)), true]);
  },
);
