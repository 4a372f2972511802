"""What CMake says on a system that lacks what ripgd needs."""

import os
import subprocess

from deployment import ROOT, Case


class ConfigureTest(Case):
    def refusal(self, header="", **environment):
        """`header` is compiled before every source."""
        (self.folder / "first.h").write_text(header)
        done = subprocess.run(
            ["cmake", "-S", ROOT, "-B", self.folder / "build"], capture_output=True, text=True,
            env={**os.environ, "CFLAGS": f"-include {self.folder}/first.h", **environment})
        self.assertNotEqual(done.returncode, 0)
        return " ".join((done.stdout + done.stderr).split())

    def test_an_old_glibc_is_named(self):
        self.assertIn("glibc 2.34", self.refusal(
            "#define posix_spawn_file_actions_addclosefrom_np absent\n#include <spawn.h>\n"
            "#undef posix_spawn_file_actions_addclosefrom_np\n"))

    def test_an_hdf5_without_thread_safety_is_named(self):
        # After #import, the header is not read a second time.
        self.assertIn("--enable-threadsafe", self.refusal(
            "#if __has_include(<H5pubconf.h>)\n#import <H5pubconf.h>\n"
            "#undef H5_HAVE_THREADSAFE\n#endif\n"))

    def test_an_old_jansson_is_named(self):
        (self.folder / "jansson.pc").write_text("Name: Jansson\nDescription: old\nVersion: 2.13\n")
        self.assertIn("jansson>=2.14", self.refusal(PKG_CONFIG_PATH=str(self.folder)))
