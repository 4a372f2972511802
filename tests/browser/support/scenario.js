/* A test with a daemon and a browser profile of its own. Whatever it does, it fails on an exception in the
 * page, an error in the console (where breaches of the Content-Security-Policy go), an alert, or a
 * request to anywhere but the daemon. */
import assert from "node:assert/strict";
import { PATIENCE } from "./browser.js";
import { Daemon } from "./daemon.js";
import { startProxy } from "./proxy.js";

export const scenarios = [];

/**
 * `settings` has the daemon's `tokens`, `imports`, `exports` and `watch`, the browser's `device`, and
 * `provokes`: a pattern for the failed requests that the test is about, which Chromium always logs.
 * With `proxy`, the page is reached through nginx. With `leaves`, it may be left in mid-upload. With
 * `firefox`, see firefox.js.
 */
export function scenario(name, settings, play) {
  scenarios.push({ name, settings, play });
}

export async function perform({ settings, play }, browser, test) {
  const daemon = new Daemon(settings);
  test.after(() => daemon.remove());
  await daemon.start();
  const url = settings.proxy ? await startProxy(daemon, test) : daemon.url;
  await performAt(url, { settings, play, daemon }, browser);
}

/** The same for a daemon that runs already. */
export async function performAt(url, { settings = {}, play, daemon }, browser) {
  const profile = await browser.newContext({
    viewport: { width: 1280, height: 800 },
    ignoreHTTPSErrors: settings.proxy, // its certificate is self-signed
    ...settings.device,
  });
  profile.setDefaultTimeout(PATIENCE);

  const faults = [];
  profile.on("weberror", (error) => faults.push(error.error().stack));
  profile.on("console", (message) => {
    const text = `${message.text()} ${message.location().url}`;
    const provoked = text.startsWith("Failed to load resource") && settings.provokes?.test(text);
    if (message.type() === "error" && !provoked) faults.push(text);
  });
  profile.on("dialog", (dialog) => {
    if (settings.leaves && dialog.type() === "beforeunload") return dialog.accept();
    faults.push(`A dialog: ${dialog.message()}`);
    dialog.dismiss();
  });
  profile.on("request", (request) => {
    if (
      !request
        .url()
        .replace(/^blob:/, "")
        .startsWith(`${url}/`)
    )
      faults.push(`Asked for ${request.url()}`);
  });

  const page = await profile.newPage();
  try {
    await play({ page, daemon, visit: (path) => page.goto(`${url}/#${path}`) });
    assert.deepEqual(faults, []);
  } catch (error) {
    const shown = await page.locator("body").innerText({ timeout: 5000 }).catch(String);
    console.error([`At ${page.url()}`, shown, ...faults, daemon?.log].join("\n"));
    throw error;
  } finally {
    await profile.close();
  }
}
