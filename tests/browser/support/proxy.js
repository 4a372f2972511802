/* nginx with deploy/examples/nginx.conf and a certificate of its own, in front of a daemon. */
import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { eventually } from "./browser.js";
import { HOST } from "./daemon.js";

const EXAMPLE = new URL("../../../deploy/examples/nginx.conf", import.meta.url);

async function freeAddress() {
  const server = createServer().listen(0, HOST);
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return `${HOST}:${port}`;
}

function makeCertificate(folder) {
  const words = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=ripgd
    -addext subjectAltName=IP:${HOST} -out certificate.pem -keyout key.pem`;
  execFileSync("openssl", words.split(/\s+/), { cwd: folder, stdio: "pipe" });
}

function configuration({ folder, url }, address) {
  let site = readFileSync(EXAMPLE, "utf8");
  for (const [example, own] of [
    ["/etc/ripgd", folder],
    ["127.0.0.1:8750", new URL(url).host],
    ["listen 443", `listen ${address}`],
  ]) {
    assert.ok(site.includes(example), `The example no longer has ${example}.`);
    site = site.replaceAll(example, own);
  }
  const spools = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
    .map((kind) => `${kind}_temp_path ${folder}/${kind};`)
    .join("");
  return `daemon off; pid ${folder}/nginx.pid; events {} http { access_log off; ${spools}\n${site} }`;
}

/** Returns its URL. It stops when the test ends. */
export async function startProxy(daemon, test) {
  const address = await freeAddress();
  const file = join(daemon.folder, "nginx.conf");
  makeCertificate(daemon.folder);
  writeFileSync(file, configuration(daemon, address));

  const nginx = spawn("/usr/sbin/nginx", ["-e", "stderr", "-c", file]);
  nginx.stderr.on("data", (text) => (daemon.log += text));
  test.after(() => nginx.kill() && once(nginx, "exit"));
  await once(nginx, "spawn");
  await eventually(() => assert.ok(existsSync(join(daemon.folder, "nginx.pid")), daemon.log));
  return `https://${address}`;
}
