import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import {
  button,
  caption,
  card,
  download,
  field,
  link,
  reads,
  untilJob,
  untilPainted,
  upload,
} from "../support/browser.js";
import { scenario } from "../support/scenario.js";

const MARKUP = `<img src=x onerror=alert(1)>"'&amp;`;
const WRITER = "a-token-for-these-tests-that-writes";
const READER = "a-token-for-these-tests-that-reads";
const TOKENS = { tokens: [WRITER, `${READER} read-only`], provokes: /401|net::ERR_/ };

async function signIn(page, token) {
  await page.getByLabel("Token", { exact: true }).fill(token);
  await page.keyboard.press("Enter");
}

scenario("a name that looks like markup stays text", {}, async ({ page, daemon, visit }) => {
  async function isText(scope) {
    await scope.getByText(MARKUP).first().waitFor();
    assert.equal(await page.locator("img").count(), 1); // the logo
  }
  await daemon.json(`geometries?name=${encodeURIComponent(MARKUP)}`, { beam: "parallel" });
  await visit("/");
  await upload(page, daemon.scanFile(MARKUP));
  await isText(page.getByRole("heading"));
  await reads(page.getByRole("combobox", { name: "Geometry" }), /<img src=x/);
  await link(page, "Choose settings").click();
  await field(page, "/name").fill(MARKUP);
  await button(page, "Reconstruct").click();
  const { dataset } = await daemon.json(`jobs/${await untilJob(page, "succeeded")}`);
  await isText(page.getByRole("heading"));
  assert.equal(await page.title(), `${MARKUP} · ripgd`);

  await daemon.reconstruct({
    dataset,
    geometry: { length_unit: "<img>" },
    solver: { preset: "fbp" },
  });
  await button(page, "Compare").click();
  await isText(page.getByRole("dialog"));
  await page.getByRole("dialog").getByRole("link").click();
  await reads(page.locator(".viewer-scale").last(), /<img>/);
  await isText(page.locator(".rival"));
  await visit(`/?name=${encodeURIComponent(MARKUP)}`);
  await isText(card(page, "Jobs"));
  await isText(card(page, "Datasets"));
});

scenario("the page is served under a strict policy", {}, async ({ page, visit }) => {
  const policy = (await visit("/")).headers()["content-security-policy"];
  for (const rule of [
    "default-src 'none'",
    "script-src 'self';",
    "style-src 'self';",
    "connect-src 'self';",
    "frame-ancestors 'none'",
  ]) {
    assert.ok(policy.includes(rule), rule);
  }
  assert.doesNotMatch(policy, /unsafe|\*|http/);
  await page.getByText("Drop a scan here").waitFor();
});

scenario(
  "a token is asked for once, and shown nowhere",
  TOKENS,
  async ({ page, daemon, visit }) => {
    page.context().on("request", (request) => assert.ok(!request.url().includes(WRITER)));
    await visit("/");
    await signIn(page, "not-a-token");
    await reads(page.getByRole("alert"), /does not know this token/);
    assert.equal(await page.locator("dialog").count(), 1);
    await signIn(page, WRITER);
    await page.getByText("Bearer $TOKEN").waitFor();

    await upload(page, daemon.scanFile("scan.h5"));
    await button(page, "Reconstruct").click();
    const id = await untilJob(page, "succeeded");
    await untilPainted(page.locator(".viewer canvas"));
    assert.ok(
      readFileSync(await download(page, "NumPy")).equals(
        await daemon.bytes(`jobs/${id}/result.npy`),
      ),
    );

    // Over plain HTTP from another machine, a page has no clipboard.
    await page.evaluate(() => delete Navigator.prototype.clipboard);
    await button(page, "Copy as curl").click();
    assert.match(await page.getByLabel("Text to copy").inputValue(), /Bearer \$TOKEN/);

    await page.context().clearCookies(); // as closing the browser does
    const other = await page.context().newPage();
    await other.goto(page.url());
    await reads(caption(other), /^Cycle/);
    assert.equal(await other.locator("dialog").count(), 0);
    await button(other, "Sign out").click();
    await signIn(other, WRITER);
    await reads(caption(other), /^Cycle/);

    // The daemon, which alone can take the cookie back, is away at the sign-out.
    await page.close();
    const address = other.url();
    await daemon.stop();
    await Promise.all([other.waitForEvent("framenavigated"), button(other, "Sign out").click()]);
    await daemon.start();
    const later = await other.context().newPage();
    await later.goto(address);
    await later.getByRole("dialog", { name: "Sign in" }).waitFor();
  },
);

scenario(
  "a shared link opens with a token that only reads",
  TOKENS,
  async ({ page, daemon, visit }) => {
    const { id } = await daemon.reconstruct({ dataset: await daemon.simulate() });
    await visit(`/jobs/${id}?cycle=2`);
    await signIn(page, READER);
    await reads(caption(page), /^Cycle 2,/);
    await page.getByText("Read only").waitFor();
    assert.equal(await page.getByRole("button", { name: /Delete|Upload/ }).count(), 0);
    await link(page, "Overview").click();
    await card(page, "Datasets").waitFor();
    assert.ok(await page.getByText("Drop a scan").isHidden());
    const dataTransfer = await page.evaluateHandle(() => {
      const transfer = new DataTransfer();
      transfer.items.add(new File(["a scan"], "scan.h5"));
      return transfer;
    });
    await page.dispatchEvent("main", "drop", { dataTransfer });
    await reads(page.getByRole("alert"), /to look only/);
  },
);
