import assert from "node:assert/strict";
import {
  button,
  caption,
  card,
  eventually,
  field,
  link,
  reads,
  untilJob,
} from "../support/browser.js";
import { ENDLESS } from "../support/daemon.js";
import { scenario } from "../support/scenario.js";

/** Waits for the picture of a later cycle, and returns its number. */
function untilCycleAfter(page, earlier) {
  return eventually(async () => {
    const cycle = Number((await reads(caption(page), /^Cycle (\d+)/))[1]);
    assert.ok(cycle > earlier, `Cycle ${cycle} is not after ${earlier}.`);
    return cycle;
  });
}

async function startEndless(daemon) {
  const dataset = await daemon.simulate({ size: 256, views: 180 });
  return daemon.json("jobs", { dataset, solver: ENDLESS });
}

scenario("a running job is watched, and finished early", {}, async ({ page, daemon, visit }) => {
  const { id } = await startEndless(daemon);
  await visit("/");
  await reads(card(page, "Now running"), /Solving · cycle \d+ · \d+ % · .* left/);
  await card(page, "Now running").getByRole("link").click();
  const seen = await untilCycleAfter(page, await untilCycleAfter(page, 2));

  await page.getByRole("slider").press("Home");
  await reads(caption(page), /^Cycle 1,/);
  await page.getByRole("slider").press("ArrowRight");
  await reads(caption(page), /^Cycle 2,/);
  await button(page, "Latest").click();
  await untilCycleAfter(page, seen);

  await button(page, "Finish now").click();
  await untilJob(page, "succeeded");
  const { cycle } = await daemon.json(`jobs/${id}`);
  await page.getByText("finished on request").waitFor();
  await reads(caption(page), new RegExp(`^Cycle ${cycle},`));
  await link(page, "HDF5").waitFor();
});

scenario("finishing a stack early says what it costs", {}, async ({ page, daemon, visit }) => {
  const dataset = await daemon.simulate({ rows: 400 });
  const { id } = await daemon.json("jobs", {
    dataset,
    solver: { preset: "sirt", stop: { cycles: 2000 } },
  });
  await visit(`/jobs/${id}`);
  await reads(page.locator(".status"), /[1-9]\d* of 400 rows/);
  await button(page, "Finish now").click();
  await reads(page.getByRole("dialog"), /one cycle each/);
  await button(page, "Finish early").click();
  await button(page, "Finish now").waitFor({ state: "hidden" });
  await untilJob(page, "succeeded");
  await page.getByText(/2,000 cycles in the preview row.*finished on request/).waitFor();
  await page.getByText(/^Rows \d+ to 399 are rough/).waitFor();
});

scenario(
  "a job is canceled, and deleted",
  { provokes: /404.*\/v1\/jobs\/\w+$/ },
  async ({ page, daemon, visit }) => {
    const { id } = await startEndless(daemon);
    await visit(`/jobs/${id}`);
    await untilCycleAfter(page, 0);
    await button(page, "Cancel").click();
    await button(page, "Keep it").click();
    assert.equal((await daemon.json(`jobs/${id}`)).state, "running");
    await button(page, "Cancel").click();
    await button(page, "Cancel job").click();
    await untilJob(page, "canceled");
    assert.equal(await link(page, "HDF5").count(), 0);
    await reads(caption(page), new RegExp(`^Cycle ${(await daemon.json(`jobs/${id}`)).cycle},`));

    await button(page, "Delete").click();
    await button(page, "Delete job").click();
    await page.getByText("No jobs yet.").waitFor();
    await visit(`/jobs/${id}`);
    await page.getByRole("heading", { name: "Nothing to show" }).waitFor();
  },
);

scenario(
  "a failing job says why, and leads to the field to blame",
  {},
  async ({ page, daemon, visit }) => {
    const dataset = await daemon.simulate();
    const blocker = await startEndless(daemon);
    const solver = { method: "ripg1", fidelity: "gradient", step: { initial: 1e6 }, bounds: null };
    const { id } = await daemon.json("jobs", { dataset, solver });
    await visit(`/jobs/${id}`);
    await untilJob(page, "queued");
    await daemon.json(`jobs/${blocker.id}/cancel`, {});
    await untilJob(page, "failed");
    assert.equal(
      await page.getByRole("alert").innerText(),
      (await daemon.json(`jobs/${id}`)).error.detail,
    );

    await link(page, "Run again with changes").click();
    await reads(page.locator(".field:has(:focus) .field-error"), /diverged/);
    await field(page, "/solver/step/initial").fill("auto");
    await page.keyboard.press("Enter");
    await untilJob(page, "succeeded");
  },
);

scenario(
  "the page outlives a stop and a crash of the daemon",
  { provokes: /net::ERR_|503/ },
  async ({ page, daemon, visit }) => {
    const { id } = await startEndless(daemon);
    await visit(`/jobs/${id}`);
    await untilCycleAfter(page, 1);
    for (const signal of ["SIGTERM", "SIGKILL"]) {
      await daemon.stop(signal);
      await page.getByText("No connection").waitFor();

      await daemon.start();
      await page.getByText("No connection").waitFor({ state: "detached" });
      await untilCycleAfter(page, (await daemon.json(`jobs/${id}/history`)).items.at(-1).cycle);
    }
    await button(page, "Finish now").click();
    await untilJob(page, "succeeded");
    await reads(card(page, "Settings"), /Restarts\s+2/);
    const { cycle } = await daemon.json(`jobs/${id}`);
    await reads(card(page, "Convergence"), new RegExp(`at cycle ${cycle}$`));
    const { items } = await daemon.json(`jobs/${id}/history`);
    const kept = items.filter((item) => item.cycle === cycle || !item.image.includes("latest"));
    assert.equal(Number(await page.getByRole("slider").getAttribute("max")) + 1, kept.length);
    assert.equal(await page.getByRole("alert").count(), 0);
  },
);
