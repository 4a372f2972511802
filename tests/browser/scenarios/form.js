import assert from "node:assert/strict";
import { execSync } from "node:child_process";
import {
  button,
  caption,
  copied,
  errorOf,
  field,
  link,
  reads,
  unfold,
  untilJob,
  untilPainted,
} from "../support/browser.js";
import { scenario } from "../support/scenario.js";

function leavesOf(schema, pointer) {
  const { properties } = (schema.anyOf ?? [schema]).find((form) => form.properties) ?? {};
  return properties
    ? Object.entries(properties).flatMap(([name, child]) => leavesOf(child, `${pointer}/${name}`))
    : [[pointer, schema.description.replaceAll("`", "")]];
}

scenario(
  "the form is the daemon's schema, with errors beside their fields",
  { provokes: /422.*\/v1\/(jobs|trial|resolve)/ },
  async ({ page, daemon, visit }) => {
    const dataset = await daemon.simulate({ rows: 4 });
    const server = await daemon.json("server");
    await visit(`/datasets/${dataset}/new`);
    await button(page, "Reconstruct").waitFor();
    const helps = await page
      .locator(".field:has([name])")
      .evaluateAll((all) =>
        Object.fromEntries(
          all.map((each) => [each.querySelector("[name]").name, each.textContent]),
        ),
      );
    const chosenOtherwise = ["/dataset", "/solver/preset", "/geometry/id"];
    for (const [pointer, help] of leavesOf(server.job_schema, "")) {
      assert.ok(chosenOtherwise.includes(pointer) || helps[pointer]?.includes(help), pointer);
    }
    assert.deepEqual(await page.locator(".presets b").allInnerTexts(), Object.keys(server.presets));
    assert.deepEqual(
      await page.locator(".presets small").allInnerTexts(),
      Object.values(server.preset_help),
    );

    await unfold(page, "Solver");
    await field(page, "/solver/relaxation").fill("2");
    await button(page, "Reconstruct").click();
    await reads(errorOf(page, "/solver/relaxation"), /^Give a number >\s0 and <\s2, or auto\.$/);
    await field(page, "/solver/relaxation").fill("1.5");
    await field(page, "/rows/stop").fill("5");
    await button(page, "Reconstruct").click();
    await reads(errorOf(page, "/rows/stop"), /\b4\b/);
    await field(page, "/rows/start").fill("2");
    await field(page, "/rows/stop").fill("4");
    await field(page, "/name").fill(`it's "$HOME" \`id\``);
    await page.getByRole("radio", { name: /^sart/ }).check();

    const pasted = JSON.parse(execSync(await copied(page, "Copy as curl")));
    await field(page, "/name").press("Enter");
    const job = await daemon.json(`jobs/${await untilJob(page, "succeeded")}`);
    assert.deepEqual(job.request, {
      dataset,
      name: `it's "$HOME" \`id\``,
      rows: { start: 2, stop: 4 },
      solver: { preset: "sart", relaxation: 1.5 },
    });
    assert.deepEqual(pasted.request, job.request);
    await page.getByRole("radio", { name: "Slices" }).check();
    await reads(caption(page), /^Slice 1, row 3$/);
  },
);

scenario(
  "running again changes nothing but what was changed",
  {},
  async ({ page, daemon, visit }) => {
    const { resolved } = await daemon.reconstruct({ dataset: await daemon.simulate() });
    const first = await daemon.reconstruct(resolved);
    await visit(`/jobs/${first.id}`);
    await link(page, "Run again with changes").click();
    await field(page, "/solver/stop/cycles").fill("3");
    await button(page, "Reconstruct").click();
    const second = await daemon.json(`jobs/${await untilJob(page, "succeeded")}`);
    assert.deepEqual(second.request, {
      ...resolved,
      solver: { ...resolved.solver, stop: { cycles: 3 } },
    });
  },
);

scenario("the centre is picked among trial slices", {}, async ({ page, daemon, visit }) => {
  await visit(`/datasets/${await daemon.simulate({ size: 128, columns: 181 })}/new`);
  await reads(caption(page), /^Centre 90 \(default\)$/);
  await page.getByLabel("Spacing of the trials").selectOption("5");
  const pictures = new Set();
  for (const center of [80, 85, 90, 95, 100]) {
    const canvas = button(page, `Centre ${center}`).locator("canvas");
    await untilPainted(canvas);
    pictures.add(await canvas.evaluate((element) => element.toDataURL()));
  }
  assert.equal(pictures.size, 5);

  await button(page, "Centre 95").hover();
  await reads(caption(page), /^Centre 95$/);
  await button(page, "Centre 95").click();
  await button(page, "Centre 105").waitFor();
  await unfold(page, "Prepare");
  await field(page, "/prepare/bin").fill("2");
  const [trial] = await Promise.all([
    page.waitForResponse(
      (reply) => reply.url().includes("trial") && reply.request().postData()?.includes('"bin":2'),
    ),
    page.keyboard.press("Tab"),
  ]);
  assert.equal(trial.headers()["ripgd-center"], "95");

  await button(page, "Reconstruct").click();
  const job = await daemon.json(`jobs/${await untilJob(page, "succeeded")}`);
  assert.equal(job.resolved.geometry.center, 95);
  assert.equal(
    Number(trial.headers()["content-length"]),
    (await daemon.bytes(`jobs/${job.id}/slices/0.npy`)).length,
  );
});
