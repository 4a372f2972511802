import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { createHash } from "node:crypto";
import { once } from "node:events";
import { mkdtempSync, readFileSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, before, describe, it } from "node:test";
import { Upload } from "tus-js-client";

const PART = 500_000;
const TOKEN = "0123456789abcdef0123456789abcdef";
const headers = { Authorization: `Bearer ${TOKEN}` };
const folder = mkdtempSync(join(tmpdir(), "ripgd-"));
let daemon, url, scan;

/** Starts it, or starts it again on the same address. */
async function start() {
  const listen = url ? new URL(url).host : "127.0.0.1:0";
  const options = `--data data --token-file tokens --log-level error --listen ${listen}`;
  daemon = spawn(process.env.RIPGD, ["serve", ...options.split(" ")], {
    cwd: folder,
    stdio: ["ignore", "pipe", "inherit"],
  });
  const [line] = await Promise.race([once(daemon.stdout, "data"), once(daemon, "exit")]);
  assert.match(String(line), /^listening on /);
  url = String(line).trim().split(" ")[2];
}

async function stop(signal) {
  daemon.kill(signal);
  await once(daemon, "exit");
}

/** Resolves to the upload once it is whole, or once `pause` is true of the bytes accepted. */
function send(bytes, options = {}, pause = () => false) {
  return new Promise((resolve, reject) => {
    const upload = new Upload(bytes, {
      endpoint: `${url}/v1/uploads`,
      headers,
      metadata: { filename: "Zähne.h5" },
      onChunkComplete: (_, done) => pause(done) && upload.abort().then(() => resolve(upload)),
      onSuccess: () => resolve(upload),
      onError: reject,
      ...options,
    });
    upload.start();
  });
}

async function assertIsTheScan(upload) {
  const reply = await fetch(`${url}/v1/datasets/${upload.url.split("/").pop()}`, { headers });
  const dataset = await reply.json();
  assert.equal(dataset.sha256, createHash("sha256").update(scan).digest("hex"));
  assert.equal(dataset.name, "Zähne.h5");
  assert.deepEqual(readdirSync(join(folder, "data/uploads")), []);
  return dataset;
}

describe("tus-js-client", () => {
  before(async () => {
    const phantom = "phantom --output scan.h5 --size 32 --views 400 --rows 40";
    execFileSync(process.env.RIPGD, phantom.split(" "), { cwd: folder });
    scan = readFileSync(join(folder, "scan.h5"));
    writeFileSync(join(folder, "tokens"), TOKEN);
    await start();
  });

  after(async () => {
    await stop("SIGTERM");
    rmSync(folder, { recursive: true });
  });

  it("a file goes up in one part, with an override in its metadata", async () => {
    const upload = await send(scan, { metadata: { filename: "Zähne.h5", views: "0:50" } });
    assert.equal((await assertIsTheScan(upload)).shape.views, 50);
  });

  it("parts may come by POST, where PATCH is blocked", async () => {
    await assertIsTheScan(await send(scan, { chunkSize: PART, overridePatchMethod: true }));
  });

  it("another client goes on where a paused one stopped", async () => {
    const paused = await send(scan, { chunkSize: PART }, (done) => done >= 2 * PART);
    const offsets = [];
    const upload = await send(scan, {
      uploadUrl: paused.url,
      onBeforeRequest: (request) => offsets.push(request.getHeader("Upload-Offset")),
    });
    assert.equal(upload.url, paused.url);
    assert.ok(offsets.length === 2 && Number(offsets[1]) >= 2 * PART, `offsets ${offsets}`);
    await assertIsTheScan(upload);
  });

  it("the client's own retries carry an upload across a kill", async () => {
    const requests = [];
    let restarted;
    const upload = await send(scan, {
      chunkSize: PART,
      retryDelays: Array(600).fill(100),
      onBeforeRequest: async (request) => {
        requests.push(request.getMethod());
        if (!restarted && Number(request.getHeader("Upload-Offset")) >= 2 * PART) {
          await stop("SIGKILL");
          restarted = start();
        }
      },
    });
    await restarted;
    assert.equal(requests.filter((method) => method === "POST").length, 1);
    assert.ok(requests.includes("HEAD"));
    await assertIsTheScan(upload);
  });

  it("an upload can be terminated", async () => {
    const paused = await send(scan, { chunkSize: PART }, () => true);
    await Upload.terminate(paused.url, { headers });
    assert.deepEqual(readdirSync(join(folder, "data/uploads")), []);
  });

  it("a refusal reaches the client with its reason", async () => {
    await assert.rejects(send(Buffer.from("angle,counts\n0,1\n")), /415.*HDF5/s);
    await assert.rejects(send(scan, { headers: {} }), /401.*token/s);
  });
});
