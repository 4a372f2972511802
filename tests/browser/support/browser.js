/* Chromium, and the few ways in which the tests look at a page. */
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { setTimeout as pause } from "node:timers/promises";
import { chromium } from "playwright-core";
import { HOST } from "./daemon.js";

/** Only a failing test waits this long, in milliseconds. */
export const PATIENCE = 60000;

export function launch() {
  const onPath = () => execFileSync("sh", ["-c", "command -v chromium"], { encoding: "utf8" });
  return chromium.launch({
    executablePath: process.env.CHROMIUM || onPath().trim(),
    args: [
      "--disable-gpu",
      "--disable-quic",
      "--no-proxy-server",
      `--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE ${HOST}`,
    ],
  });
}

/** Repeats `check` until it no longer throws, and returns what it returns. */
export async function eventually(check) {
  for (const deadline = Date.now() + PATIENCE; ; await pause(50)) {
    try {
      return await check();
    } catch (error) {
      if (Date.now() > deadline) throw error;
    }
  }
}

/** Waits until the element's text matches, and returns the match. */
export function reads(locator, pattern) {
  return eventually(async () => {
    const text = await locator.innerText();
    assert.match(text, pattern);
    return pattern.exec(text);
  });
}

export const button = (scope, name) => scope.getByRole("button", { name, exact: true });
export const link = (scope, name) => scope.getByRole("link", { name, exact: true });
export const card = (page, name) => page.getByRole("region", { name, exact: true });
export const field = (page, pointer) => page.locator(`[name="${pointer}"]`);
export const caption = (scope) => scope.locator(".viewer-caption");
export const errorOf = (page, pointer) =>
  page.locator(".field", { has: field(page, pointer) }).locator(".field-error");
export const unfold = (page, group) => page.locator("summary", { hasText: group }).click();

/** Returns a function that limits uploads to so many bytes a second; -1 lifts the limit. */
export async function throttle(page) {
  const network = await page.context().newCDPSession(page);
  await network.send("Network.enable");
  const usual = { offline: false, latency: 0, downloadThroughput: -1 };
  return (uploadThroughput) =>
    network.send("Network.emulateNetworkConditions", { ...usual, uploadThroughput });
}

/** Waits until the job's page shows this state, and returns the job's id. */
export async function untilJob(page, state) {
  await page.locator(`.page-heading .badge.${state}`).waitFor();
  return /#\/jobs\/(\w+)/.exec(page.url())[1];
}

export async function upload(page, files) {
  await page.locator(".top input[type=file]").setInputFiles(files);
}

/** Presses a button that copies, and returns the text. */
export async function copied(page, name) {
  await page.context().grantPermissions(["clipboard-read", "clipboard-write"]);
  await button(page, name).click();
  await page.getByText("Copied").waitFor();
  return page.evaluate(() => navigator.clipboard.readText());
}

/** Follows a link, or presses a button, and returns the path of the file. */
export async function download(page, name, kind = link) {
  const [file] = await Promise.all([page.waitForEvent("download"), kind(page, name).click()]);
  return file.path();
}

/** How many shades of red a canvas shows: a blank one has one or two. */
export function shadesOf(canvas) {
  return canvas.evaluate((element) => {
    const { data } = element.getContext("2d").getImageData(0, 0, element.width, element.height);
    return new Set(data.filter((_, index) => index % 4 === 0)).size;
  });
}

export function untilPainted(canvas) {
  return eventually(async () => assert.ok((await shadesOf(canvas)) > 5, "The canvas is blank."));
}
