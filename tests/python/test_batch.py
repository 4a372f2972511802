"""The command ripgd-batch."""

import json
import shutil
import signal
import subprocess

import numpy as np
import tifffile

from deployment import phantom, slices, wait_until
from relay import lose, relay
from rig import BATCH, ENDLESS, FBP, Rig, same

QUICK = ("--set", "solver.method=fbp")


class BatchTest(Rig):
    def setUp(self):
        super().setUp()
        self.out = self.folder / "out"
        for name in ("a.h5", "b.h5"):
            shutil.copy(self.scan, self.folder / name)

    def start(self, *words):
        return self.spawn(BATCH, "-o", "out", *words, env=self.environment, cwd=self.folder,
                          stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)

    def end(self, process, status):
        said = process.communicate(timeout=100)[0]
        self.assertEqual(process.returncode, status, said)
        self.assertNotIn("Traceback", said)
        return said

    def batch(self, status, *words):
        return self.end(self.start(*words), status)

    def results(self):
        return {path.name: len(slices(path)) for path in self.out.glob("[!.]*")}

    def test_it_goes_on_after_a_failure_and_does_nothing_twice(self):
        for rows, day in enumerate(("mon", "tue", "wed"), 1):
            (self.folder / day).mkdir()
            phantom(self.folder / day / "scan.h5", rows=rows)
        words = ("tokens", "mon/scan.h5", "absent.h5", "tue/scan.h5", "a.h5", "./mon/../a.h5",
                 *QUICK, "--set", "solver.stop.cycles=3")
        said = self.batch(1, *words)
        self.assertRegex(said, "failed  tokens: The file is not HDF5")
        self.assertRegex(said, "a.h5: warning: .*stop.cycles")
        self.assertIn("3 done, 0 skipped, 2 failed", said)
        self.assertEqual(self.results(), {"mon_scan.h5": 1, "tue_scan.h5": 2, "a.h5": 4})
        (self.out / "a.h5").unlink()
        self.assertIn("2 done, 1 skipped, 0 failed", self.batch(0, "wed/scan.h5", *words[3:]))
        self.assertEqual(self.results(),
                         {"mon_scan.h5": 1, "tue_scan.h5": 2, "scan.h5": 3, "a.h5": 4})
        self.assertEqual(self.counts(), (4, 4))
        self.assert_is_phantom(slices(self.out / "a.h5"))

    def test_nothing_is_replaced_unasked(self):
        self.batch(0, "a.h5", *QUICK)
        (self.out / "b.h5").write_text("mine")
        words = ("a.h5", "b.h5", *QUICK, "--set", "rows.stop=2")
        self.assertRegex(self.batch(1, *words), "(?s)from other settings.*did not make it")
        self.assertEqual((self.out / "b.h5").read_text(), "mine")
        self.batch(0, *words, "--overwrite")
        self.assertEqual((self.results(), self.counts()), ({"a.h5": 2, "b.h5": 2}, (2, 3)))
        self.assertIn("would replace the scan", self.batch(1, "a.h5", "-o", ".", "--overwrite"))

    def test_uploads_overlap_jobs_and_an_interrupted_run_is_taken_up(self):
        (self.folder / "job.json").write_text(json.dumps({"solver": ENDLESS}), "utf-16")
        words = ("a.h5", "b.h5", "--job", "job.json", "--delete")
        process = self.start(*words)
        wait_until(lambda: len(self.relay.seen("GET .*/events")) == 2, "both jobs")
        self.assertIn("Another run", self.batch(1, *words))
        process.send_signal(signal.SIGINT)
        self.end(process, 130)
        for job in self.client.jobs():
            next(event for event in job.events() if event.name == "cycle")
            job.finish()
        self.batch(0, *words)
        self.assertEqual((self.results(), self.counts()), ({"a.h5": 4, "b.h5": 4}, (0, 0)))
        self.assertEqual(len(self.relay.seen("PATCH")), 2)

    def test_a_run_that_is_killed_as_it_submits_makes_no_second_job(self):
        self.relay.plan("POST /v1/jobs", relay,
                        lambda exchange: (lose(exchange), process.kill()))
        process = self.start("a.h5", *QUICK)
        self.end(process, -signal.SIGKILL)
        self.batch(0, "a.h5", *QUICK)
        self.assertEqual((self.results(), self.counts()), ({"a.h5": 4}, (1, 1)))

    def test_mistakes_stop_it_before_any_upload(self):
        self.assertIn("NAME=VALUE", self.batch(2, "a.h5", "--set", "center"))
        self.assertIn("lies in the scan", self.batch(2, "."))
        self.assertIn("Did you mean", self.batch(1, "a.h5", "--set", "geometry.centre=1"))
        self.assertEqual((self.counts(), self.out.exists()), ((0, 0), False))

    def test_a_recipe_applies_and_a_change_of_it_is_seen(self):
        self.client.save_recipe("7", solver=FBP, rows=slice(0, 3))
        self.batch(0, "a.h5", "--recipe", "7", "--format", "npy")
        self.assert_is_phantom(np.load(self.out / "a.npy"), rows=3)
        self.client.save_recipe("7", solver=FBP)
        self.assertIn("other settings", self.batch(1, "a.h5", "--recipe", "7", "--format", "npy"))

    def test_a_part_is_collected(self):
        self.batch(0, "a.h5", *QUICK, "--format=tif", "--x=8:40", "--bin=2", "--type=uint16")
        volume = tifffile.imread(self.out / "a.tif")
        self.assertEqual((volume.shape, volume.dtype), ((2, 24, 16), np.uint16))
        same(volume, next(self.client.jobs()).read(x=(8, 40), bin=2, type="uint16"))
