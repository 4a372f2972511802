/* A real daemon with a data folder of its own. */
import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";

const PROGRAM = resolve(
  process.env.RIPGD ?? fileURLToPath(new URL("../../../build/ripgd", import.meta.url)),
);

/** Not 127.0.0.1, where another suite might take the port during a restart. */
export const HOST = "127.0.0.2";

/** A solver that runs until it is stopped. */
export const ENDLESS = { preset: "sirt", stop: { cycles: 100000 } };

export class Daemon {
  folder = mkdtempSync(join(tmpdir(), "ripgd-browser-"));
  files = join(this.folder, "files");
  watched = join(this.folder, "watched");
  url = "";
  log = "";
  #child;
  #options;
  #headers = {};

  /** `tokens` are the lines of a token file, of which the first may write. */
  constructor({
    tokens,
    imports,
    exports,
    watch,
    options = ["--threads", "1", "--workers", "1"],
  } = {}) {
    mkdirSync(this.files);
    this.#options = ["--data", join(this.folder, "data"), ...options];
    if (imports) this.#options.push("--import-root", this.files);
    if (exports) this.#options.push("--export-root", this.files);
    if (watch) {
      mkdirSync(this.watched);
      this.#options.push("--watch", this.watched, "--watch-quiet", "0.2");
    }
    if (tokens) {
      const file = join(this.folder, "tokens");
      writeFileSync(file, tokens.join("\n"), { mode: 0o600 });
      this.#options.push("--token-file", file);
      this.#headers = { Authorization: `Bearer ${tokens[0]}` };
    }
  }

  /** After a stop it comes back on the same port. */
  async start() {
    const address = this.url ? new URL(this.url).host : `${HOST}:0`;
    this.#child = spawn(PROGRAM, ["serve", "--listen", address, ...this.#options]);
    this.#child.stderr.on("data", (text) => (this.log = (this.log + text).slice(-4000)));
    for await (const line of createInterface(this.#child.stdout)) {
      this.url = line.replace("listening on ", "");
      return;
    }
    assert.fail(`${PROGRAM} did not start: ${this.log}`);
  }

  async stop(signal = "SIGTERM") {
    if (this.#child?.kill(signal)) await once(this.#child, "exit");
  }

  async remove() {
    await this.stop("SIGKILL");
    rmSync(this.folder, { recursive: true, force: true, maxRetries: 5 });
  }

  async #ask(path, post) {
    const headers = { ...this.#headers, Connection: "close" }; // none must outlive a restart
    const response = await fetch(`${this.url}/v1/${path}`, { headers, ...post });
    if (!response.ok) assert.fail(`${path}: ${await response.text()}`);
    return response;
  }

  /** GET, or with `fields` POST. */
  async json(path, fields) {
    return (
      await this.#ask(path, fields && { method: "POST", body: JSON.stringify(fields) })
    ).json();
  }

  async put(path, body) {
    return (await this.#ask(path, { method: "PUT", body })).json();
  }

  async bytes(path) {
    return Buffer.from(await (await this.#ask(path)).arrayBuffer());
  }

  /** Returns the dataset's id. */
  async simulate(phantom = {}, name = "phantom") {
    const fields = { name, phantom: { size: 64, views: 48, noise: 0.01, ...phantom } };
    return (await this.json("datasets", fields)).id;
  }

  /** Returns the job once it has ended. */
  async reconstruct(request) {
    return this.json(`jobs/${(await this.json("jobs", request)).id}?wait=600`);
  }

  /** Returns the path of a simulated scan. */
  scanFile(name, ...options) {
    const path = join(this.files, name);
    execFileSync(PROGRAM, ["phantom", "--output", path, "--size", "64", ...options]);
    return path;
  }
}
