import assert from "node:assert/strict";
import {
  button,
  caption,
  card,
  eventually,
  reads,
  shadesOf,
  untilPainted,
} from "../support/browser.js";
import { scenario } from "../support/scenario.js";

const TABLET = { viewport: { width: 768, height: 1024 }, hasTouch: true, isMobile: true };

const reading = (scope) => scope.locator(".viewer-reading");

/** Reads a square float32 .npy. */
async function valueIn(daemon, path, size, column, row) {
  const bytes = await daemon.bytes(path);
  return bytes.readFloatLE(bytes.length - 4 * size * size + 4 * (row * size + column));
}

/** Where the middle of a pixel of a fitted, square picture is on the page. */
async function placeOf(canvas, size, column, row) {
  const { x, y, width, height } = await canvas.boundingBox();
  const pixel = Math.min(width, height) / size;
  const from = (index) => (index + 0.5 - size / 2) * pixel;
  return { x: x + width / 2 + from(column), y: y + height / 2 + from(row), pixel };
}

scenario(
  "values, lengths and the window are true, and a link keeps them",
  {},
  async ({ page, daemon, visit }) => {
    const geometry = { detector_pixel: 0.01, grid_pixel: 0.01, length_unit: "mm", grid_size: 64 };
    const { id } = await daemon.reconstruct({
      dataset: await daemon.simulate(),
      geometry,
      solver: { preset: "sart" },
    });
    await visit(`/jobs/${id}?cycle=3`);
    await reads(caption(page), /^Cycle 3,/);
    const canvas = page.locator(".viewer canvas");
    const { x, y, pixel } = await placeOf(canvas, 64, 36, 20);
    await page.mouse.move(x, y);
    const value = Number(
      (await valueIn(daemon, `jobs/${id}/iterates/3.npy`, 64, 36, 20)).toPrecision(4),
    );
    const expected = new RegExp(`^x 36, y 20: ${value} per mm$`);
    await reads(reading(page), expected);
    const bar = page.locator(".viewer-scale");
    const pixelByBar = async () =>
      (await bar.evaluate((element) => element.offsetWidth / parseFloat(element.textContent))) * 10;
    await reads(bar, /^\d+ µm$/);
    assert.ok(Math.abs((await pixelByBar()) / pixel - 1) < 0.01);

    await page.mouse.wheel(0, -700);
    await eventually(async () => assert.ok((await pixelByBar()) > 2 * pixel));
    await reads(reading(page), expected); // zooming keeps the pixel under the pointer
    const zoomed = await pixelByBar();
    await page.mouse.down();
    await page.mouse.move(x - 2 * zoomed, y + zoomed);
    await page.mouse.up();
    await page.mouse.move(x, y);
    await reads(reading(page), /^x 38, y 19:/);

    for (const [label, edge] of [
      ["Window maximum", "2000"],
      ["Window minimum", "1000"],
    ]) {
      await page.getByLabel(label).fill(edge);
      await page.keyboard.press("Enter");
    }
    await eventually(async () => assert.equal(await shadesOf(canvas), 1));
    await button(page, "Auto").click();
    await untilPainted(canvas);
    const band = await page.locator(".histogram-window").boundingBox();
    const maximum = async () => Number(await page.getByLabel("Window maximum").inputValue());
    const automatic = await maximum();
    await page.mouse.move(band.x + band.width, band.y + 20);
    await page.mouse.down();
    await page.mouse.move(band.x + band.width / 2, band.y + 20);
    await page.mouse.up();
    await eventually(async () => assert.ok((await maximum()) < 0.6 * automatic));
    await page.getByLabel("Colour map").selectOption("viridis");
    await page.waitForURL(/colors=viridis/);

    const chosen = await maximum();
    await page.reload();
    await reads(caption(page), /^Cycle 3,/);
    await page.mouse.move(x, y);
    await reads(reading(page), /^x 38, y 19:/);
    assert.ok(Math.abs((await maximum()) / chosen - 1) < 1e-3);
    assert.equal(await page.getByLabel("Colour map").inputValue(), "viridis");
  },
);

scenario(
  "a slice larger than the screen is painted in its place",
  {},
  async ({ page, daemon, visit }) => {
    const size = 1501;
    const geometry = { grid_size: size, grid_pixel: 0.0425 };
    const { id } = await daemon.reconstruct({
      dataset: await daemon.simulate(),
      geometry,
      solver: { preset: "fbp" },
    });
    const canvas = page.locator(".viewer canvas");
    for (const zoom of ["1_0_0", "2.2_0.2_-0.1", "9_-0.3_0.1"]) {
      await visit(`/jobs/${id}?window=0_1&zoom=${zoom}`);
      await page.reload();
      await untilPainted(canvas);
      const box = await canvas.boundingBox();
      for (let x = box.width / 2 - 250; x < box.width / 2 + 250; x += 50) {
        const point = [Math.floor(x), Math.floor(box.height / 2)];
        await page.mouse.move(Math.round(box.x) + point[0], Math.round(box.y) + point[1]);
        const [grey] = await canvas.evaluate(
          (element, at) => [...element.getContext("2d").getImageData(...at, 1, 1).data],
          point,
        );
        await eventually(async () => {
          const value = Number((await reads(reading(page), /: (\S+) per/))[1]);
          assert.ok(
            Math.abs(grey / 255 - Math.min(Math.max(value, 0), 1)) < 0.06,
            `${zoom} at ${x}: ${grey} for ${value}`,
          );
        });
      }
    }
  },
);

scenario("the residual's axis is logarithmic", {}, async ({ page, daemon, visit }) => {
  const { id } = await daemon.reconstruct({
    dataset: await daemon.simulate(),
    solver: { preset: "sirt", stop: { cycles: 20 } },
  });
  const logs = (await daemon.json(`jobs/${id}/history`)).items.map((item) =>
    Math.log(item.residual_norm),
  );
  await visit(`/jobs/${id}`);
  const dots = card(page, "Convergence").locator("circle:not(.read)");
  await dots.nth(19).waitFor();
  const heights = await dots.evaluateAll((all) => all.map((dot) => dot.cy.baseVal.value));
  const share = (all, index) => (all[index] - all[0]) / (all[19] - all[0]);
  logs.forEach((_, index) =>
    assert.ok(Math.abs(share(heights, index) - share(logs, index)) < 1e-4),
  );

  const dot = await page.evaluate(() =>
    document.querySelectorAll(".chart circle")[4].getBoundingClientRect().toJSON(),
  );
  await page.mouse.click(dot.x + 2, dot.y + 2);
  await reads(caption(page), /^Cycle 5,/);
});

scenario("two jobs are compared through one view", {}, async ({ page, daemon, visit }) => {
  const dataset = await daemon.simulate({ rows: 3 });
  await daemon.reconstruct({ dataset, name: "first", solver: { preset: "sart" } });
  await daemon.reconstruct({ dataset, name: "second", solver: { preset: "sirt" } });
  await visit("/");
  await page.getByLabel("Compare first").check();
  await page.getByLabel("Compare second").check();
  await button(page, "Compare").click();
  const [left, right] = [0, 1].map((index) => page.locator(".rival").nth(index));
  await reads(card(page, "Convergence"), /A [\d.]+ at cycle 10\s+B [\d.]+ at cycle 100/);
  await reads(card(page, "Differences"), /solver\.preset\s+sart\s+sirt/);

  await left.getByRole("radio", { name: "Slices" }).check();
  await left.getByRole("slider").press("End");
  await reads(caption(right), /^Slice 2$/);
  for (const key of ["+", "+", "ArrowLeft", "ArrowLeft"]) await left.locator("canvas").press(key);
  await eventually(async () => {
    const [a, b] = [await reading(left).innerText(), await reading(right).innerText()].map((text) =>
      text.split(":"),
    );
    assert.match(a[0], /^x 2[45], y 32$/);
    assert.equal(a[0], b[0]);
    assert.notEqual(a[1], b[1]);
  });
  await page.getByLabel("Window minimum").fill("-1e9");
  await page.keyboard.press("Enter");
  for (const side of [left, right])
    await eventually(async () => assert.ok((await shadesOf(side.locator("canvas"))) <= 2));
});

scenario(
  "a cone's volume is browsed by touch on a tablet",
  { device: TABLET },
  async ({ page, daemon, visit }) => {
    const dataset = await daemon.simulate({ beam: "cone", size: 32 });
    const { id } = await daemon.reconstruct({ dataset, solver: { preset: "fbp" } });
    const pages = {
      "/": ".entry",
      [`/datasets/${dataset}`]: ".facts",
      [`/datasets/${dataset}/new`]: ".presets",
      [`/compare/${id}/${id}`]: ".rival",
      [`/jobs/${id}`]: "a[download]",
    };
    for (const [path, landmark] of Object.entries(pages)) {
      await visit(path);
      await page.locator(landmark).first().waitFor();
      assert.equal(
        await page.evaluate(() => document.documentElement.scrollWidth),
        TABLET.viewport.width,
        path,
      );
    }

    await page.getByRole("radio", { name: "x–z" }).tap();
    await reads(caption(page), /^Plane y = 16$/);
    const { x, y } = await placeOf(page.locator(".viewer canvas"), 32, 12, 9);
    await page.touchscreen.tap(x, y);
    const value = await valueIn(daemon, `jobs/${id}/slices/9.npy`, 32, 12, 16);
    await reads(reading(page), new RegExp(`^x 12, slice 9: ${Number(value.toPrecision(4))} `));

    const input = await page.context().newCDPSession(page);
    for (const [type, gap] of [
      ["touchStart", 30],
      ["touchMove", 60],
      ["touchMove", 120],
      ["touchEnd"],
    ]) {
      const touchPoints = gap
        ? [
            { x: x - gap, y },
            { x: x + gap, y },
          ]
        : [];
      await input.send("Input.dispatchTouchEvent", { type, touchPoints });
    }
    await page.waitForURL(/zoom=(4|3\.9)/);
  },
);
