"""The example clients and the nginx example, against a real daemon."""

import json
import os
import subprocess
import sys

import h5py
import numpy as np
import requests

from deployment import ROOT, Case, free_ports, phantom, run, slices, wait_until

EXAMPLES = ROOT / "deploy/examples"
TOKEN = "0123456789abcdef0123"
SHORT = {"preset": "tv", "regularizer": {"weight": 1}, "stop": {"cycles": 4}}
ENDLESS = {**SHORT, "stop": {"cycles": 100000}}


class ExampleCase(Case):
    def setUp(self):
        super().setUp()
        (self.folder / "tokens").write_text(TOKEN)
        self.service = self.daemon(token_file=self.folder / "tokens")
        self.service.headers["Authorization"] = f"Bearer {TOKEN}"
        self.environment = {**os.environ, "RIPGD_URL": self.service.url, "RIPGD_TOKEN": TOKEN}
        self.scan = phantom(self.folder / "Größe [1] & #2 'a'.h5", rows=2, noise=0.01)
        self.job_file = self.folder / "job.json"
        self.job_file.write_text(json.dumps({"solver": SHORT}))

    def example(self, *words):
        return subprocess.run([str(word) for word in words], env=self.environment, text=True,
                              capture_output=True, cwd=self.folder, timeout=100)

    def jobs(self):
        return self.service.call("GET", "/v1/jobs").json()["items"]

    def assert_is_phantom(self, volume):
        with h5py.File(self.scan) as file:
            truth = file["truth"][()]
        self.assertEqual(volume.shape, (2, 48, 48))
        self.assertLess(np.linalg.norm(volume[1] - truth) / np.linalg.norm(truth), 0.25)


class ClientTest(ExampleCase):
    def test_the_instrument_is_followed_to_its_end(self):
        done = self.example(EXAMPLES / "play_instrument.sh", 1000, 32)
        self.assertIn("The job succeeded", done.stdout, done.stderr)
        events = self.service.events(self.jobs()[0]["id"])
        self.assertLess(next(data["views"] for name, data in events if name == "cycle"), 233)

    def test_the_script_saves_the_result_and_prints_each_cycle(self):
        done = self.example(EXAMPLES / "reconstruct.sh", self.scan, "out.h5", self.job_file)
        self.assertEqual(done.returncode, 0, done.stderr)
        self.assertEqual(done.stderr.count(": residual "), 4)
        self.assertEqual([job["name"] for job in self.jobs()], [self.scan.name])
        self.assert_is_phantom(slices(self.folder / "out.h5"))

    def test_the_script_passes_on_a_refusal(self):
        done = self.example(EXAMPLES / "reconstruct.sh", self.job_file.with_name("tokens"), "out")
        self.assertEqual(done.returncode, 1)
        self.assertIn("HDF5", done.stderr)
        self.assertEqual(list(self.folder.glob("out*")), [])


class ProxyTest(ExampleCase):
    def setUp(self):
        super().setUp()
        port, = free_ports(1)
        site = (EXAMPLES / "nginx.conf").read_text().replace("/etc/ripgd", str(self.folder))
        site = site.replace("127.0.0.1:8750", self.service.options["listen"])
        site = site.replace("listen 443", f"listen 127.0.0.1:{port}")
        # Its workers cannot write to these folders, so any spooling fails the request.
        spools = "".join(f"{kind}_temp_path {self.folder}/{kind};"
                         for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
        (self.folder / "nginx.conf").write_text(
            f"daemon off; pid {self.folder}/nginx.pid; events {{}}"
            f"http {{ access_log off; {spools}\n{site} }}")
        certificate = self.folder / "certificate.pem"
        run("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256",
            "-nodes", "-subj", "/CN=ripgd", "-addext", "subjectAltName=IP:127.0.0.1",
            "-out", certificate, "-keyout", self.folder / "key.pem")
        self.spawn("/usr/sbin/nginx", "-e", "stderr", "-c", self.folder / "nginx.conf")
        wait_until((self.folder / "nginx.pid").exists, "nginx")
        self.url = f"https://127.0.0.1:{port}"
        self.environment.update(RIPGD_URL=self.url, CURL_CA_BUNDLE=str(certificate))
        self.session = self.enterContext(requests.Session())
        self.session.trust_env, self.session.verify = False, str(certificate)
        self.session.headers.update(self.service.headers)

    def call(self, method, path, **options):
        answer = self.session.request(method, self.url + path, timeout=20, **options)
        answer.raise_for_status()
        return answer

    def test_a_large_upload_passes_while_it_is_being_sent(self):
        with h5py.File(self.scan, "r+") as file:
            file["padding"] = np.ones(64 << 20, np.uint8)
        content = self.scan.read_bytes()

        def arrived():
            return sum(path.stat().st_size for path in self.service.data.glob("tmp/**/*"))

        def halves():
            yield content[:32 << 20]
            wait_until(lambda: arrived() > 16 << 20, "the first half to reach the daemon")
            yield content[32 << 20:]

        dataset = self.call("POST", "/v1/datasets", data=halves()).json()
        self.assertEqual(dataset["bytes"], len(content))
        done = self.example(EXAMPLES / "reconstruct.sh", self.scan, "out.h5", self.job_file)
        self.assertEqual(done.returncode, 0, done.stderr)
        self.assert_is_phantom(slices(self.folder / "out.h5"))

    def test_a_lone_event_is_not_held_back(self):
        dataset = self.service.upload(self.scan)
        *_, queued = (self.service.submit(dataset=dataset, solver=ENDLESS) for _ in range(3))
        with self.call("GET", f"/v1/jobs/{queued}/events", stream=True) as answer:
            data = next(line for line in answer.iter_lines(None) if line.startswith(b"data:"))
        self.assertEqual(json.loads(data[5:])["state"], "queued")

    def test_the_python_package_uploads_follows_and_downloads(self):
        self.environment["PYTHONPATH"] = str(ROOT / "api/python/src")
        done = self.example(sys.executable, "-B", "-m", "ripgd", self.scan, "--output", "out",
                            "--certificate", self.session.verify, "--job", self.job_file)
        self.assertEqual(done.returncode, 0, done.stderr)
        self.assert_is_phantom(slices(self.folder / "out" / self.scan.name))

    def test_the_dashboard_can_log_in(self):
        answer = self.call("POST", "/v1/session", headers={"Origin": self.url})
        self.assertIn("Set-Cookie", answer.headers)
        del self.session.headers["Authorization"]
        self.call("GET", "/v1/jobs")
