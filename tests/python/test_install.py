"""What pip has installed."""

import os
import re
import sys
from importlib import metadata
from pathlib import Path

import ripgd
from deployment import ROOT, run, slices
from rig import Rig

ENVIRONMENTS = Path(os.environ["RIPGD_ENVIRONMENTS"])


class InstallTest(Rig):
    def test_the_version_is_the_daemons(self):
        version = re.search(r"project\(ripgd VERSION (\S+)", (ROOT / "CMakeLists.txt").read_text())
        self.assertEqual({ripgd.__version__, metadata.version("ripgd")}, {version[1]})
        self.assertEqual(run(sys.executable, "-m", "ripgd", "--version").split()[1], version[1])

    def test_both_ways_install_every_file_and_a_command_that_works(self):
        def files(package):
            return {path.relative_to(package) for path in package.rglob("*.*")
                    if path.suffix != ".pyc"}

        self.assertTrue(Path(ripgd.__file__).is_relative_to(ENVIRONMENTS / "wheel"))
        for way in ("wheel", "git"):
            package, = (ENVIRONMENTS / way).glob("lib/*/site-packages/ripgd")
            self.assertEqual(files(package), files(ROOT / "api/python/src/ripgd"))
            self.assertTrue((package / "py.typed").exists())
        run(ENVIRONMENTS / "git/bin/ripgd-batch", self.scan, "-o", "out", cwd=self.folder,
            env=self.environment)
        self.assert_is_phantom(slices(self.folder / "out" / self.scan.name))
