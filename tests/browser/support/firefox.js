/* A scenario in a stock Firefox, which only WebDriver BiDi can drive: its `page` is Puppeteer's, and
 * it also gets the folder of `downloads`. It fails on an error in the console, and on an exception
 * in the page, which is also how a breach of the Content-Security-Policy is reported. */
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { PATIENCE } from "./browser.js";
import { Daemon } from "./daemon.js";

/** Puppeteer itself turns off updates, Safe Browsing and studies. */
const OFFLINE = {
  "app.normandy.enabled": false,
  "browser.region.network.url": "",
  "browser.topsites.contile.enabled": false,
  "datareporting.usage.uploadEnabled": false,
  "dom.push.connection.enabled": false,
  "extensions.systemAddon.update.enabled": false,
  "network.captive-portal-service.enabled": false,
  "network.connectivity-service.enabled": false,
  "network.dns.disabled": true, // whatever is missing from this list finds no host
  "network.dns.disablePrefetch": true,
  "network.prefetch-next": false,
  "network.proxy.type": 0,
  "network.trr.mode": 5,
  "services.settings.server": "data:,#remote-settings-dummy/v1",
  "telemetry.fog.test.localhost_port": -1,
  "toolkit.telemetry.enabled": false,
  "toolkit.telemetry.server": "",
  "toolkit.telemetry.unified": false,
};

async function launch(home, downloads) {
  const { default: puppeteer } = await import("puppeteer-core");
  const onPath = () => execFileSync("sh", ["-c", "command -v firefox-esr"], { encoding: "utf8" });
  return puppeteer.launch({
    browser: "firefox",
    executablePath: process.env.FIREFOX || onPath().trim(),
    timeout: PATIENCE,
    defaultViewport: { width: 1280, height: 800 },
    env: {
      ...process.env,
      HOME: home,
      MOZ_CRASHREPORTER_DISABLE: "1",
      MOZ_DISABLE_NONLOCAL_CONNECTIONS: "1", // it aborts rather than connect to the Internet
      MOZ_REMOTE_SETTINGS_DEVTOOLS: "1", // or a release ignores services.settings.server
    },
    extraPrefsFirefox: {
      ...OFFLINE,
      "browser.download.alwaysOpenPanel": false,
      "browser.download.dir": downloads,
      "browser.download.folderList": 2,
    },
  });
}

async function playIn(browser, play, daemon, downloads) {
  const [page] = await browser.pages();
  page.setDefaultTimeout(PATIENCE);
  const faults = [];
  page.on("pageerror", (error) => faults.push(error.stack));
  page.on("console", (message) => message.type() === "error" && faults.push(message.text()));

  try {
    await play({ page, daemon, downloads, visit: (path) => page.goto(`${daemon.url}/#${path}`) });
  } catch (error) {
    const shown = await page.evaluate(() => document.body.innerText).catch(String);
    console.error([`At ${page.url()}`, shown, ...faults, daemon.log].join("\n"));
    throw error;
  }
  assert.deepEqual(faults, []);
}

export async function performInFirefox({ settings, play }, test) {
  const daemon = new Daemon(settings);
  test.after(() => daemon.remove());
  await daemon.start();

  const downloads = join(daemon.folder, "downloads");
  mkdirSync(downloads);
  const browser = await launch(daemon.folder, downloads);
  try {
    await playIn(browser, play, daemon, downloads);
  } finally {
    await browser.close();
  }
}
