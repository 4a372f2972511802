"""What `cmake --install` and the package hold. tests/image installs it in a bare system."""

import re
import socket
import subprocess

import yaml

from deployment import BUILD, RIPGD, ROOT, Case, phantom, run, slices


class InstallTest(Case):
    def setUp(self):
        super().setUp()
        self.prefix = self.folder / "prefix"
        run("cmake", "--install", BUILD, "--prefix", self.prefix)
        self.program = self.prefix / "bin/ripgd"

    def test_the_installed_program_reconstructs_and_serves_by_itself(self):
        run(self.program, "run", phantom(self.folder / "scan.h5"), "--output", "result.h5",
            cwd=self.folder)
        self.assertEqual(slices(self.folder / "result.h5").shape, (1, 48, 48))
        daemon = self.daemon(program=self.program)
        self.assertIn("paths", daemon.call("GET", "/openapi.json").json())
        self.assertNotIn(str(BUILD), run("readelf", "--dynamic", self.program))

    def test_the_unit_is_valid_and_confined(self):
        unit = self.prefix / "lib/systemd/system/ripgd.service"
        self.assertIn(f"ExecStart={self.program} serve\n", unit.read_text())
        done = subprocess.run(["systemd-analyze", "verify", "--man=no", unit], text=True,
                              capture_output=True)
        self.assertEqual((done.returncode, done.stdout + done.stderr), (0, ""))
        run("systemd-analyze", "security", "--offline=yes", "--threshold=20", unit)

    def test_the_unit_allows_every_system_call_that_a_job_makes(self):
        def expand(word):
            if not word.startswith("@"):
                return {word}
            group = run("systemd-analyze", "syscall-filter", word)
            return set().union(*map(expand, re.findall(r"(?m)^ +([@\w-]+)$", group)))

        unit = (self.prefix / "lib/systemd/system/ripgd.service").read_text()
        allowed = set().union(*map(expand, re.search("SystemCallFilter=(.*)", unit)[1].split()))
        trace, traced = self.folder / "trace", self.folder / "traced"
        traced.write_text(f'#!/bin/sh\nexec strace -Dfqq -o "{trace}" "{self.program}" "$@"\n')
        traced.chmod(0o755)
        daemon = self.daemon(program=traced, threads=2)
        job = daemon.submit(dataset=daemon.upload(phantom(self.folder / "scan.h5", rows=2)))
        self.assertEqual(daemon.end_of(job)["state"], "succeeded")
        daemon.call("GET", f"/v1/jobs/{job}/result.h5")
        daemon.call("GET", "/metrics")
        daemon.stop()
        calls = set(re.findall(r"(?m)^\d+ +(\w+)\(", trace.read_text()))
        self.assertIn("seccomp", calls)  # so the file's reader was followed too
        self.assertEqual(calls - allowed, set())

    def test_systemd_hears_when_it_is_ready_and_when_it_stops(self):
        for name in (str(self.folder / "notify"), f"@{self.folder}"):
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
                manager.settimeout(30)
                manager.bind(name.replace("@", "\0"))
                daemon = self.daemon(environment={"NOTIFY_SOCKET": name})
                self.assertEqual(manager.recv(100), b"READY=1")
                daemon.call("GET", "/readyz")
                daemon.stop()
                self.assertEqual(manager.recv(100), b"STOPPING=1")

    def test_the_manual_page_has_an_entry_for_every_option(self):
        page = self.prefix / "share/man/man1/ripgd.1"
        done = subprocess.run(["groff", "-man", "-ww", "-Tascii", "-P-cbou", page], text=True,
                              capture_output=True)
        self.assertEqual((done.returncode, done.stderr), (0, ""))
        for command in ("serve", "run", "phantom"):
            options = re.findall(r"^  (--\S+)", run(RIPGD, command, "--help"), re.M)
            self.assertGreater(len(options), 3)
            for option in options:
                self.assertRegex(done.stdout, rf"(?m)^ {{7}}{option}\b")


class PackageTest(Case):
    def test_the_package_has_its_files_and_its_libraries(self):
        run("cpack", "-B", self.folder, cwd=BUILD)
        package, = self.folder.glob("ripgd_*.deb")
        files = run("dpkg-deb", "--contents", package)
        for path in ("usr/bin/ripgd", "usr/lib/systemd/system/ripgd.service", "etc/default/ripgd",
                     "usr/share/man/man1/ripgd.1", "usr/share/doc/ripgd/examples/nginx.conf"):
            self.assertRegex(files, rf"(?m)root/root .* \./{path}$")
        depends = run("dpkg-deb", "--field", package, "Depends")
        for library in ("libhdf5", "libmicrohttpd", "libsqlite3", "libblosc", "libfftw3",
                        "libtiff", "libarchive", "libgsf", "libmatio"):
            self.assertIn(library, depends)
        run("dpkg-deb", "--extract", package, self.folder / "root")
        unit = (self.folder / "root/usr/lib/systemd/system/ripgd.service").read_text()
        self.assertIn("ExecStart=/usr/bin/ripgd serve\n", unit)

    def test_the_compose_file_fits_the_image(self):
        service = yaml.safe_load((ROOT / "deploy/compose.yaml").read_text())["services"]["ripgd"]
        image = (ROOT / "deploy" / service["build"] / "Dockerfile").read_text()
        self.assertIn(f"\nEXPOSE {service['ports'][0].split(':')[-1]}\n", image)
        self.assertIn(f"\nVOLUME {service['volumes'][0].split(':')[-1]}\n", image)
        self.assertTrue(service["read_only"])
