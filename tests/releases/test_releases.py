"""Programs and data folders of every release still work. Each folder beside this file is a release
as record.py pinned it."""

import copy
import io
import json
import lzma
import tarfile
from pathlib import Path

import h5py
import numpy
import requests

import compatibility
import surface
from deployment import RIPGD, ROOT, Case, Daemon, run

HERE = Path(__file__).parent
# Of a picture's norm. TV's subgradient magnifies rounding, so a picture may also move a few times
# as far as it did between the release's own kernels.
ROUNDING, SPREADS = 1e-4, 3


def specification(folder):
    return json.loads((folder / "openapi.json").read_bytes())


class Release:
    home = None

    def setUp(self):
        super().setUp()
        self.pin = json.loads(lzma.decompress((self.home / "answers.json.xz").read_bytes()))
        with tarfile.open(self.home / "folder.tar.xz") as tar:
            tar.extractall(self.folder)
        self.service = Daemon(self.folder)
        self.addCleanup(self.service.stop)

    def old_job(self, job):
        return self.pin["answers"][f"/v1/jobs/{job}"]

    def assert_repeats(self, new, old):
        self.assertEqual(self.service.end_of(new)["state"], "succeeded")
        self.assertLess(surface.distance(self.service, new, old),
                        max(ROUNDING, SPREADS * self.pin["spreads"][old]))

    def test_the_data_folder_gives_the_same_answers(self):
        for path, old in self.pin["answers"].items():
            self.assertEqual(surface.missing(old, surface.answer(self.service, path), path), [])
        for job, old in self.pin["events"].items():
            new = [list(event) for event in self.service.events(job)]
            self.assertEqual(surface.missing(old, new, job), [])

    def test_the_queued_and_the_interrupted_job_end_as_if_undisturbed(self):
        for kind, job in self.pin["unfinished"].items():
            old = self.pin["undisturbed"][kind]
            self.assert_repeats(job, old)
            cycles = [data["cycle"] for name, data in self.service.events(job) if name == "cycle"]
            self.assertEqual(cycles, list(range(1, self.old_job(old)["cycle"] + 1)))

    def test_once_opened_the_folder_can_do_without_its_database(self):
        self.assertIn("Problems: 0.", run(RIPGD, "check", self.service.data))
        self.service.stop()
        (self.service.data / "ripgd.sqlite3").unlink()
        self.service.start()
        self.test_the_data_folder_gives_the_same_answers()
        self.test_a_key_still_names_its_job()

    def test_an_old_result_gives_parts_a_histogram_and_a_zarr(self):
        job = self.pin["pictures"][0]

        def get(tail):
            return self.service.call("GET", f"/v1/jobs/{job}/{tail}")

        with h5py.File(io.BytesIO(get("result.h5").content)) as whole, \
                h5py.File(io.BytesIO(get("result.h5?x=3:9").content)) as part:
            values = whole["entry/data/data"][()]
            numpy.testing.assert_array_equal(part["entry/data/data"], values[..., 3:9])
            numpy.testing.assert_allclose(part["entry/data/x"], whole["entry/data/x"][3:9])
        self.assertEqual(sum(get("histogram").json()["counts"]), values.size)
        self.assertEqual(get("result.zarr/0/0/0/0").content, values.tobytes())

    def test_a_key_still_names_its_job(self):
        self.service.headers = {"Idempotency-Key": "pinned"}
        job = self.pin["keyed"]
        self.assertEqual(self.service.submit(**self.old_job(job)["request"]), job)

    def test_an_upload_goes_on(self):
        url, headers = self.service.url + self.pin["upload"], {"Tus-Resumable": "1.0.0"}
        offset = requests.head(url, headers=headers).headers["Upload-Offset"]
        headers.update({"Upload-Offset": offset, "Content-Type": "application/offset+octet-stream"})
        rest = (self.folder / "scans/fan.h5").read_bytes()[int(offset):]
        dataset = requests.patch(url, headers=headers, data=rest).headers["Ripgd-Dataset"]
        whole = self.pin["answers"][f"/v1/datasets/{self.pin['datasets']['fan']}"]
        self.assertEqual(surface.answer(self.service, f"/v1/datasets/{dataset}")["sha256"],
                         whole["sha256"])

    def test_each_resolved_request_gives_its_picture_from_the_file(self):
        again = {dataset: self.service.upload(self.folder / f"scans/{name}.h5")
                 for name, dataset in self.pin["datasets"].items()}
        for old in self.pin["pictures"]:
            resolved = self.old_job(old)["resolved"]
            resolved = {**resolved, "dataset": again[resolved["dataset"]]}
            with self.subTest(request=self.old_job(old)["request"]):
                new = self.service.submit(**resolved)
                self.assert_repeats(new, old)
                job = self.service.job(new)
                self.assertEqual(surface.missing(resolved, job["resolved"]), [])
                self.assertNotIn("is not used, because", str(job["warnings"]))
                self.assertEqual(surface.missing(self.old_job(old)["result"], job["result"]), [])

    def test_a_new_job_has_every_field_event_and_path_of_an_old_one(self):
        old = next(job for job in self.pin["pictures"] if self.old_job(job)["tuning"])
        new = self.service.end_of(self.service.submit(**self.old_job(old)["request"]))
        self.assertLessEqual(self.old_job(old).keys(), new.keys())
        self.assertLessEqual(surface.result_layout(self.service, old),
                             surface.result_layout(self.service, new["id"]))
        before, after = ({(name, field) for name, data in events for field in data}
                         for events in [self.pin["events"][old], self.service.events(new["id"])])
        self.assertLessEqual(before, after)

    def test_every_flag_and_metric_is_still_there(self):
        for command, flags in surface.flags(RIPGD).items():
            self.assertEqual(set(self.pin["flags"].get(command, [])) - set(flags), set())
        self.service.job(self.pin["keyed"])
        self.assertEqual(set(self.pin["metrics"]) - set(surface.metrics(self.service)), set())

    def test_the_specification_takes_nothing_away(self):
        """But for the lines of corrections.txt: requests that only ever gave wrong results."""
        lines = (self.home / "corrections.txt").read_text().splitlines()
        losses = compatibility.losses(specification(self.home), specification(ROOT / "api"))
        self.assertEqual(set(losses), {line for line in lines if line and line[0] != "#"})


for home in sorted(path.parent for path in HERE.glob("*/folder.tar.xz")):
    name = "Release_" + home.name.replace(".", "_")
    globals()[name] = type(name, (Release, Case), {"home": home})


class ComparisonTest(Case):
    def test_a_loss_would_be_noticed(self):
        old = specification(HERE / "0.1.0")
        request = ["components", "schemas", "JobRequest", "properties"]
        job = ["components", "schemas", "Job"]
        changes = [
            (["paths", "/v1/jobs", "get"], None, "get /v1/jobs: gone"),
            (["paths", "/v1/jobs", "get", "parameters"], [], "get /v1/jobs query state: gone"),
            ([*request, "name"], None, "post /v1/jobs body/name: gone"),
            ([*request, "name", "type"], "integer", "post /v1/jobs body/name: string"),
            ([*request, "priority", "maximum"], 9, "post /v1/jobs body/priority: maximum"),
            ([*request, "priority", "default"], 1, "post /v1/jobs body/priority: default"),
            ([*request, "solver", "properties", "order", "enum"], ["golden"],
             "post /v1/jobs body/solver/order: cyclic"),
            ([*job, "properties", "tuning"], None, "post /v1/jobs 201/tuning: gone"),
            ([*job, "required"], [], "post /v1/jobs 201/state: required"),
        ]
        self.assertEqual(compatibility.losses(old, old), [])
        for (*steps, last), value, loss in changes:
            new = place = copy.deepcopy(old)
            for step in steps:
                place = place[step]
            place.pop(last)
            place.update({} if value is None else {last: value})
            self.assertIn(loss, compatibility.losses(old, new))
