import assert from "node:assert/strict";
import { button, caption, card, eventually, reads, untilJob } from "../support/browser.js";
import { scenario } from "../support/scenario.js";

function lists(page, names) {
  return eventually(async () =>
    assert.deepEqual(await card(page, "Jobs").locator(".entry b").allInnerTexts(), names),
  );
}

scenario("jobs are paged, filtered, and polled cheaply", {}, async ({ page, daemon, visit }) => {
  const dataset = await daemon.simulate({ size: 16, views: 8 });
  const names = Array.from({ length: 23 }, (_, index) => `sample ${22 - index}`);
  for (const name of [...names].reverse())
    await daemon.reconstruct({ dataset, name, solver: { preset: "fbp" } });
  await visit("/");
  await lists(page, names.slice(0, 20));
  await page.waitForResponse(
    (reply) => reply.url().includes("/v1/jobs?limit") && reply.status() === 304,
  );
  await button(card(page, "Jobs"), "Older").click();
  await lists(page, names.slice(20));

  await page.getByLabel("Filter by name").fill("ple 2");
  await lists(page, ["sample 22", "sample 21", "sample 20", "sample 2"]);
  await page.getByRole("radio", { name: "Failed" }).check();
  await page.getByText("No job matches.").waitFor();
  await page.getByRole("radio", { name: "Succeeded 23" }).check();
  await page.reload();
  await lists(page, ["sample 22", "sample 21", "sample 20", "sample 2"]);
  await daemon.json("jobs", { dataset, name: "sample 23", solver: { preset: "fbp" } });
  await lists(page, ["sample 23", "sample 22", "sample 21", "sample 20", "sample 2"]);
});

async function tabTo(page, target) {
  await target.waitFor();
  for (let presses = 0; presses < 60; presses++) {
    await page.keyboard.press("Tab");
    if (await target.evaluate((element) => element.matches(":focus-visible"))) return;
  }
  assert.fail(`Tab never reaches ${target}.`);
}

scenario(
  "the keyboard alone leads from a dataset to a value",
  {},
  async ({ page, daemon, visit }) => {
    await daemon.simulate();
    await visit("/");
    for (const target of [card(page, "Datasets").getByRole("link"), button(page, "Reconstruct")]) {
      await tabTo(page, target);
      await page.keyboard.press("Enter");
    }
    await untilJob(page, "succeeded");
    await reads(caption(page), /^Cycle/);
    await tabTo(page, page.getByRole("application"));
    await page.keyboard.press("+");
    await reads(page.locator(".viewer-reading"), /^x 32, y 32: /);
    await tabTo(page, page.getByRole("slider"));
    await page.keyboard.press("Home");
    await reads(caption(page), /^Cycle 1,/);
  },
);

scenario(
  "the theme follows the system until one is chosen",
  { device: { colorScheme: "dark" } },
  async ({ page, visit }) => {
    const isDark = (expected) =>
      eventually(async () => {
        const ground = await page.evaluate(() => getComputedStyle(document.body).backgroundColor);
        assert.equal(Number(/^rgb\((\d+)/.exec(ground)[1]) < 128, expected);
      });
    await visit("/");
    await isDark(true);
    await page.emulateMedia({ colorScheme: "light" });
    await isDark(false);
    await page.getByLabel("Theme").selectOption("dark");
    await page.reload();
    await isDark(true);
  },
);
