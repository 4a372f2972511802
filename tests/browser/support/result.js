/* Holds what a viewer reads against a result. It works on a page of Playwright or of Puppeteer. */
import assert from "node:assert/strict";
import { eventually } from "./browser.js";

function valueIn(npy, slice, row, column) {
  const start = 10 + npy.readUInt16LE(8);
  const size = Number(/(\d+)\)/.exec(npy.toString("latin1", 10, start))[1]);
  return npy.readFloatLE(start + 4 * ((slice * size + row) * size + column));
}

/** Points into the phantom, off its axes of symmetry, and waits for that pixel's value in `npy`. */
export function untilReadsTrue(page, npy, slice = 0) {
  return eventually(async () => {
    const place = await page.$eval(".viewer canvas", (canvas) => {
      canvas.scrollIntoView({ block: "center" });
      const { x, y, width, height } = canvas.getBoundingClientRect();
      const side = Math.min(width, height);
      return [x + width / 2 + 0.05 * side, y + height / 2 - 0.2 * side];
    });
    await page.mouse.move(...place.map(Math.round));
    const text = await page.$eval(".viewer-reading", (element) => element.textContent);
    const match = /^x (\d+), y (\d+): (\S+)/.exec(text);
    assert.ok(match, `No value is read: "${text}"`);
    const [column, row, shown] = match.slice(1).map(Number);
    const value = valueIn(npy, slice, row, column);
    assert.ok(Math.abs(shown / value - 1) < 1e-3, `"${text}" should be ${value}.`);
  });
}
