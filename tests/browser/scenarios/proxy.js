import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import {
  button,
  caption,
  download,
  eventually,
  reads,
  untilJob,
  untilPainted,
} from "../support/browser.js";
import { ENDLESS } from "../support/daemon.js";
import { untilReadsTrue } from "../support/result.js";
import { scenario } from "../support/scenario.js";

const TOKEN = "a-token-for-the-test-behind-a-proxy";

scenario(
  "behind nginx with TLS, a scan is uploaded, watched and downloaded",
  { proxy: true, tokens: [TOKEN], provokes: /401/ },
  async ({ page, daemon, visit }) => {
    await visit("/");
    await page.getByLabel("Token", { exact: true }).fill(TOKEN);
    await page.keyboard.press("Enter");
    await page.getByRole("dialog").waitFor({ state: "hidden" });

    const [sent] = await Promise.all([
      page.waitForResponse((response) => response.request().method() === "PATCH"),
      page.locator(".top input[type=file]").first().setInputFiles(daemon.scanFile("scan.h5")),
    ]);
    assert.match(sent.url(), /^https:.*\/v1\/uploads\//);
    assert.equal(sent.status(), 204);
    await button(page, "Reconstruct").click();
    const id = await untilJob(page, "succeeded");
    await untilPainted(page.locator(".viewer canvas"));
    const result = await daemon.bytes(`jobs/${id}/result.npy`);
    await untilReadsTrue(page, result);

    // A link sends no token, so it is the cookie that lets it through.
    assert.ok(readFileSync(await download(page, "NumPy")).equals(result));
    assert.ok((await page.context().cookies())[0].secure);

    // The defaults end too soon to be watched.
    const dataset = await daemon.simulate({ size: 128, views: 90 });
    const endless = await daemon.json("jobs", { dataset, solver: ENDLESS });
    await visit(`/jobs/${endless.id}`);
    await untilJob(page, "running");
    const shown = async () => Number((await reads(caption(page), /^Cycle (\d+)/))[1]);
    await shown();
    const { cycle } = await daemon.json(`jobs/${endless.id}`);
    await eventually(async () => assert.ok((await shown()) > cycle + 1, "No new cycle came."));
    assert.equal((await daemon.json(`jobs/${endless.id}`)).state, "running");
  },
);
