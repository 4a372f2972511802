/* A test with a daemon and a browser profile of its own. Whatever it does, it fails on an exception in the
 * page, an error in the console (where breaches of the Content-Security-Policy go), an alert, or a
 * request to anywhere but the daemon. */
import assert from "node:assert/strict";
import { PATIENCE } from "./browser.js";
import { Daemon } from "./daemon.js";

export const scenarios = [];

/**
 * `settings` has the daemon's `tokens` and `imports`, the browser's `device`, and `provokes`: a
 * pattern for the failed requests that the test is about, which Chromium always logs.
 */
export function scenario(name, settings, play) {
  scenarios.push({ name, settings, play });
}

export async function perform({ settings, play }, browser, test) {
  const daemon = new Daemon(settings);
  test.after(() => daemon.remove());
  await daemon.start();

  const profile = await browser.newContext({
    viewport: { width: 1280, height: 800 },
    ...settings.device,
  });
  test.after(() => profile.close());
  profile.setDefaultTimeout(PATIENCE);

  const faults = [];
  profile.on("weberror", (error) => faults.push(error.error().stack));
  profile.on("console", (message) => {
    const text = `${message.text()} ${message.location().url}`;
    const provoked = text.startsWith("Failed to load resource") && settings.provokes?.test(text);
    if (message.type() === "error" && !provoked) faults.push(text);
  });
  profile.on("dialog", (dialog) => {
    faults.push(`A dialog: ${dialog.message()}`);
    dialog.dismiss();
  });
  profile.on("request", (request) => {
    if (!request.url().startsWith(`${daemon.url}/`)) faults.push(`Asked for ${request.url()}`);
  });

  const page = await profile.newPage();
  try {
    await play({ page, daemon, visit: (path) => page.goto(`${daemon.url}/#${path}`) });
  } catch (error) {
    const shown = await page.locator("body").innerText({ timeout: 5000 }).catch(String);
    console.error([`At ${page.url()}`, shown, ...faults, daemon.log].join("\n"));
    throw error;
  }
  assert.deepEqual(faults, []);
}
