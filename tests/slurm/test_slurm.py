"""The Slurm executor against a real cluster, judged by a daemon that runs the same jobs itself."""

import io
import json
import os
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import h5py
import numpy as np

from cluster import Cluster
from deployment import RIPGD, ROOT, Case, flags, phantom, wait_until

SHORT = {"preset": "tv", "regularizer": {"weight": 1}, "stop": {"cycles": 6}}
ENDLESS = {"preset": "tv", "regularizer": {"weight": 1}, "stop": {"cycles": 100000}}
# Stands between Slurm and ripgd, and holds a task back for as long as the test wants.
GATE = """#!/bin/sh
echo $$ >"{folder}/pid-$SLURM_ARRAY_TASK_ID"
echo "$SLURM_ARRAY_TASK_ID" >>"{folder}/starts"
while [ -e "{folder}/hold-$SLURM_ARRAY_TASK_ID" ]; do sleep 0.05; done
if [ -e "{folder}/break-$SLURM_ARRAY_TASK_ID" ]; then echo "no such luck" >&2; exit 3; fi
exec "{ripgd}" "$@"
"""
# Refuses as a controller does: once for its rate limit, and then past a MaxSubmitJobs of 2.
LIMITS = r"""
refuse() { echo "sbatch: error: $1" >&2; exit 1; }
mkdir "$0.seen" 2>/dev/null && refuse "Rate limit exceeded, please retry momentarily"
wanted=$(printf '%s\n' "$@" | sed -n 's/^--array=//p' | tr , '\n' | wc -l)
[ $((wanted + $(squeue -hr | wc -l))) -le 2 ] || refuse QOSMaxSubmitJobPerUserLimit
"""
# Notes the cluster that a command was sent to, and takes that word out.
CLUSTERS = """
cluster=none
for word; do
    shift
    case $word in --clusters=*) cluster=${word#*=} ;; *) set -- "$@" "$word" ;; esac
done
echo "$cluster" >>"$0.clusters"
"""


def contents(daemon, job):
    """Every dataset of the result file, but for clocks and ids."""
    found = {}

    def note(name, item):
        if isinstance(item, h5py.Dataset) and not name.endswith(("/date", "/seconds")):
            found[name] = item[()]

    with h5py.File(io.BytesIO(daemon.call("GET", f"/v1/jobs/{job}/result.h5").content)) as file:
        file.visititems(note)
    name = "entry/reconstruction/parameters/request"
    found[name] = anonymous(json.loads(found[name]))
    return found


def anonymous(request):
    solver = request["solver"]
    start = "job" if isinstance(solver.get("start"), dict) else solver.get("start")
    return {**request, "dataset": None, "geometry": {**request["geometry"], "id": None},
            "solver": {**solver, "start": start}}


def story(daemon, job):
    """What a client that follows the job learns."""
    events = daemon.events(job)
    end = events[-1][1]
    return {
        "cycles": [{**data, "seconds": None, "image": data["image"].replace(job, "")}
                   for name, data in events if name == "cycle"],
        "rows": [data for name, data in events if name == "rows"],
        "resolved": anonymous(end["resolved"]),
        **{name: end[name] for name in ("state", "error", "stop_reason", "cycle", "residual_norm",
                                        "warnings", "tuning", "result", "progress", "waiting")},
        "iterates": [daemon.call("GET", f"/v1/jobs/{job}/iterates/{cycle}.npy").content
                     for cycle in (1, "latest")]}


class SlurmTest(Case):
    @classmethod
    def setUpClass(cls):
        scratch = tempfile.TemporaryDirectory(prefix="ripgd-slurm-")
        cls.addClassCleanup(scratch.cleanup)
        cls.cluster = Cluster(scratch.name)
        cls.addClassCleanup(cls.cluster.stop)
        cls.cluster.start()

    def setUp(self):
        super().setUp()
        self.addCleanup(self.cluster.drain)
        self.shared = self.folder / "shared %a $HOME 'folder'"
        self.shared.mkdir()
        self.gate = self.folder / "gate"
        self.gate.write_text(GATE.format(folder=self.folder, ripgd=RIPGD))
        self.gate.chmod(0o755)
        self.scan = self.stack(self.folder / "scan.h5", 7)
        self.local = self.daemon()

    def stack(self, path, rows):
        """Its rows all differ, so a slice in the wrong place shows."""
        with h5py.File(phantom(path, rows=rows, noise=0.02), "r+") as file:
            file["sinogram"][...] *= np.linspace(1, 2, rows, dtype="f")[:, None]
        return path

    def wrap(self, script, *commands):
        """An environment in which `script` runs before each of these commands."""
        for command in commands:
            wrapper = self.folder / command
            wrapper.write_text(f'#!/bin/sh{script}exec {shutil.which(command)} "$@"\n')
            wrapper.chmod(0o755)
        return {"PATH": f"{self.folder}:{os.environ['PATH']}"}

    def remote(self, environment=None, **options):
        options = {
            "executor": "slurm", "slurm_shared": self.shared, "slurm_above": 0, "slurm_tasks": 3,
            "slurm_cpus": 1, "slurm_poll": 0.2, "slurm_program": self.gate, "workers": 4,
            **options}
        return self.daemon(environment={**self.cluster.environment, **(environment or {})},
                           **{name: value for name, value in options.items() if value is not None})

    def submit(self, daemon, scan=None, **request):
        return daemon.submit(dataset=daemon.upload(scan or self.scan), **request)

    def assert_same(self, remote, job, twin, but=None):
        self.assertEqual(remote.end_of(job)["state"], "succeeded", remote.job(job)["error"])
        self.assertEqual({**story(remote, job), but: None}, {**story(self.local, twin), but: None})
        np.testing.assert_equal(contents(remote, job), contents(self.local, twin))

    def assert_cleared(self, remote):
        wait_until(lambda: not os.listdir(self.shared) and not os.listdir(remote.data / "cluster"),
                   "the shared folder to be cleared")
        self.assertEqual(self.cluster.tasks(), [])

    def starts(self):
        path = self.folder / "starts"
        return sorted(path.read_text().split()) if path.exists() else []

    def hold(self, index):
        (self.folder / f"hold-{index}").touch()
        return (self.folder / f"hold-{index}").unlink

    def wait_for_rows(self, remote, job, count):
        wait_until(lambda: (remote.job(job)["rows"] or {}).get("done") == count, f"{count} rows")

    def test_a_job_with_no_parameters_is_tuned_once_and_equals_the_local_one(self):
        remote = self.remote(slurm_tasks=4, slurm_partition="tomography", slurm_time="90s",
                             slurm_memory="500M", slurm_account="beamline", slurm_program=RIPGD)
        name = "$(touch pwned); `id` \"'\n#SBATCH --qos=x"
        job = self.submit(remote, name=name)
        self.assert_same(remote, job, self.submit(self.local, name=name))
        phases = [data["name"] for event, data in remote.events(job) if event == "phase"]
        self.assertEqual(phases.count("tuning"), 1)
        self.assert_cleared(remote)
        array = remote.logged("tasks_submitted")[0]["array"]
        tasks = [line.split()[1:] for line in self.cluster.tasks("%j %P %a %l %m %T %N", "all")
                 if line.startswith(array)]
        self.assertEqual([task[:5] for task in tasks],
                         [["tomography", "beamline", "2:00", "500M", "COMPLETED"]] * 4)
        self.assertEqual({task[5] for task in tasks}, {"n1", "n2"})

    def test_rows_binning_and_a_start_are_split_rightly(self):
        remote = self.remote()
        scan = self.stack(self.folder / "tall.h5", 12)
        part = {"rows": {"start": 1, "stop": 10}, "prepare": {"bin": 2}}
        jobs = [self.submit(daemon, scan, **part, preview_row=2, solver=SHORT)
                for daemon in (remote, self.local)]
        self.assert_same(remote, *jobs)
        self.assert_same(remote, *(
            self.submit(daemon, scan, **part, preview_row=9,
                        solver={**SHORT, "start": {"job": job}})
            for daemon, job in zip((remote, self.local), jobs)))

    def test_tasks_mend_defects_and_retrieve_phase_as_the_daemon_does(self):
        remote = self.remote()
        scan = self.stack(self.folder / "tall.h5", 80)
        with h5py.File(scan, "r+") as file:
            file["sinogram"][:, 65, 20] = 1  # a stuck pixel in one row of the last task
        request = {"rows": {"start": 60, "stop": 66}, "solver": SHORT,
                   "geometry": {"detector_pixel": 1, "length_unit": "um"},
                   "prepare": {"rings": "auto",
                               "phase": {"delta_beta": 5, "energy": 20, "distance": 1e4}}}
        jobs = [self.submit(daemon, scan, **request) for daemon in (remote, self.local)]
        self.assert_same(remote, *jobs)
        self.assertEqual({finding["kind"] for finding in remote.job(jobs[0])["findings"]},
                         {"rings", "phase-fringes"})

    def test_tasks_follow_the_alignment_that_the_daemon_found(self):
        remote = self.remote()
        scan = phantom(self.folder / "askew.h5", rows=40, jitter=0.7, noise=0.01,
                       **{"detector-roll": 3})
        request = {"rows": {"start": 12, "stop": 27, "step": 2}, "solver": SHORT,
                   "geometry": {"shifts": "auto", "detector_roll": 3}}
        jobs = [self.submit(daemon, scan, **request) for daemon in (remote, self.local)]
        self.assert_same(remote, *jobs)
        self.assertIn("motion", [finding["kind"] for finding in remote.job(jobs[0])["findings"]])

    def test_a_fan_with_an_uploaded_geometry_is_split_among_threads_too(self):
        remote = self.remote(slurm_cpus=2)
        scan = phantom(self.folder / "fan.h5", rows=5, beam="fan", noise=0.02)
        fields = {"grid_size": 40, "source_to_axis": 300, "source_to_detector": 500}
        self.assert_same(remote, *(
            self.submit(daemon, scan, solver=SHORT,
                        geometry=daemon.call("POST", "/v1/geometries", json=fields).json()["id"])
            for daemon in (remote, self.local)))

    def test_a_job_that_cannot_be_split_is_one_task(self):
        remote = self.remote()
        cone = phantom(self.folder / "cone.h5", size=24, rows=24, beam="cone", noise=0.01)
        coupled = {"solver": {**SHORT, "regularizer": {"weight": 1, "dimensions": 3}}}
        pairs = [[self.submit(daemon, scan, **request) for daemon in (remote, self.local)]
                 for scan, request in ((cone, {}), (self.scan, coupled))]
        for pair in pairs:
            self.assert_same(remote, *pair)
        self.assertEqual(self.starts(), ["0", "0"])

    def test_the_slabs_of_a_cone_are_shared_out_and_equal_the_local_ones(self):
        remote = self.remote(slurm_tasks=4)
        cone = phantom(self.folder / "cone.h5", size=32, rows=32, views=40, beam="cone", noise=0.01)
        daemons = (remote, self.local)
        first = [self.submit(daemon, cone, solver={"slab": 12}) for daemon in daemons]
        self.assert_same(remote, *first, but="rows")
        self.assertEqual(self.starts(), ["0", "1", "2", "3"])
        for solvers in ([{**SHORT, "slab": 16, "start": {"job": job}} for job in first],
                        [{"method": "fbp", "slab": 8}] * 2):
            pair = [self.submit(daemon, cone, solver=solver)
                    for daemon, solver in zip(daemons, solvers)]
            self.assert_same(remote, *pair, but="rows")
        self.assert_cleared(remote)

    def test_the_environment_hides_no_task(self):
        remote = self.remote({
            **self.wrap(CLUSTERS, "sbatch", "squeue", "scancel"), "SBATCH_CLUSTERS": "far",
            "SBATCH_WAIT": "1", "SQUEUE_PARTITION": "tomography", "SQUEUE_ACCOUNT": "other",
            "SCANCEL_PARTITION": "tomography", "SCANCEL_STATE": "PENDING"}, slurm_retries=0)
        self.hold(2)  # so that nothing but scancel ends it
        job = self.submit(remote, solver=SHORT)
        self.wait_for_rows(remote, job, 4)
        self.assertEqual([entry["tasks"] for entry in remote.logged("tasks_submitted")], ["0,1,2"])
        remote.call("POST", f"/v1/jobs/{job}/cancel")
        self.assertEqual(remote.end_of(job)["state"], "canceled")
        self.assert_cleared(remote)
        for command in ("sbatch", "squeue", "scancel"):
            self.assertEqual(set((self.folder / f"{command}.clusters").read_text().split()),
                             {"far"})

    def test_limits_on_submissions_only_slow_a_job_down(self):
        remote = self.remote(self.wrap(LIMITS, "sbatch"), slurm_tasks=5, slurm_retries=0)
        self.assert_same(remote, *(self.submit(daemon, solver=SHORT)
                                   for daemon in (remote, self.local)))
        self.assertEqual(self.starts(), list("01234"))
        self.assertIn("Rate limit", str(remote.logged("job_waiting")))

    def test_a_whole_node_comes_with_all_the_memory_that_slurm_allows(self):
        for partition, environment, memory in (("frugal", {}, "0"), ("capped", {}, "100M"),
                                               ("frugal", {"SBATCH_MEM_PER_NODE": "300"}, "300M")):
            remote = self.remote(environment, slurm_cpus=None, slurm_partition=partition,
                                 slurm_retries=0)
            job = self.submit(remote, solver=SHORT, rows={"stop": 1})
            self.assertEqual(remote.end_of(job)["state"], "succeeded")
            array = remote.logged("tasks_submitted")[0]["array"]
            self.assertIn(f"{array} {memory}", self.cluster.tasks("%j %m", "all"))

    def test_only_the_rows_of_the_job_are_copied(self):
        scratch = tempfile.TemporaryDirectory(dir="/dev/shm")  # where no link can lead
        self.addCleanup(scratch.cleanup)
        remote = self.remote(slurm_shared=scratch.name)
        scan = self.stack(self.folder / "tall.h5", 60)
        requests = [{"rows": {"start": 31, "stop": 36}, "prepare": {"bin": 2}},
                    {"rows": {"start": 55}, "solver": {"regularizer": {"dimensions": 3}}}]
        for request in requests:
            release = self.hold(0)
            job = self.submit(remote, scan, **request)
            task = wait_until(lambda: list(Path(scratch.name).glob("*/0/task.json")), "a task")[0]
            copy = (task.parents[1] / "scan/sinogram.f32").stat()
            self.assertLess(copy.st_blocks * 512, copy.st_size / 5)
            release()
            self.assert_same(remote, job, self.submit(self.local, scan, **request))
            wait_until(lambda: not os.listdir(scratch.name), "the shared folder to be cleared")

    def test_a_result_that_cannot_be_read_is_made_again(self):
        remote = self.remote()
        for request, index in (({}, 1), ({"rows": {"stop": 1}}, 0)):
            release = self.hold(index)
            job = self.submit(remote, solver=SHORT, **request)
            wait_until(lambda: any(entry["id"] == job for entry in
                                   remote.logged("tasks_submitted")), "the tasks")
            remote.stop()
            release()
            wait_until(lambda: not self.cluster.tasks(), "the tasks to end")
            os.truncate(next(self.shared.glob(f"*/{index}/result.h5")), 1000)
            remote.start()
            self.assert_same(remote, job, self.submit(self.local, solver=SHORT, **request))
            self.assertEqual(remote.logged("tasks_submitted")[-1]["tasks"], str(index))
            self.assert_cleared(remote)
        self.assertEqual([entry["state"] for entry in remote.logged("task_failed")],
                         ["unreadable result"] * 2)

    def test_a_result_that_was_unreadable_for_a_while_is_not_solved_again(self):
        remote = self.remote()
        release = self.hold(1)
        job = self.submit(remote, solver=SHORT)
        self.wait_for_rows(remote, job, 4)
        remote.stop()
        release()
        wait_until(lambda: not self.cluster.tasks(), "the tasks to end")
        result, release = next(self.shared.glob("*/1/result.h5")), self.hold(1)
        result.rename(self.folder / "away.h5")
        os.link(result.with_name("reports"), self.folder / "reports")
        remote.start()
        wait_until(lambda: remote.logged("task_result_unreadable"), "a failed read")
        (self.folder / "away.h5").rename(result)
        before = (self.folder / "reports").read_text().split()
        release()
        self.assert_same(remote, job, self.submit(self.local, solver=SHORT))
        self.assertEqual((self.folder / "reports").read_text().split(), before + before[-1:])

    def test_a_small_job_stays_here(self):
        remote = self.remote(slurm_above=1e9)
        self.assertEqual(remote.end_of(self.submit(remote, solver=SHORT))["state"], "succeeded")
        self.assertEqual(remote.logged("tasks_submitted"), [])

    def test_a_killed_task_alone_is_retried(self):
        remote = self.remote()
        release = self.hold(0)
        solver = {**SHORT, "stop": {"cycles": 1500}}
        request = {"rows": {"stop": 3}, "solver": solver}
        job = self.submit(remote, **request)
        self.wait_for_rows(remote, job, 2)
        reports = next(self.shared.glob("*/0/reports"))
        process = int((self.folder / "pid-0").read_text())
        # In short bursts, so that it is caught in mid-run however fast the machine is.
        os.kill(process, signal.SIGSTOP)
        release()
        while b'"cycle":3,' not in reports.read_bytes():
            os.kill(process, signal.SIGCONT)
            reports.stat()
            os.kill(process, signal.SIGSTOP)
        wait_until(lambda: remote.job(job)["cycle"] >= 2, "live cycles")
        os.kill(process, signal.SIGKILL)
        self.assert_same(remote, job, self.submit(self.local, **request))
        self.assertEqual(self.starts(), ["0", "0", "1", "2"])
        self.assertEqual([entry["task"] for entry in remote.logged("task_failed")], [0])

    def test_the_task_of_a_lost_node_is_retried(self):
        remote = self.remote()
        release = self.hold(2)
        job = self.submit(remote, solver=SHORT)
        self.wait_for_rows(remote, job, 4)
        node = wait_until(lambda: dict(map(str.split, self.cluster.tasks("%K %N", "RUNNING")))
                          .get("2"), "task 2")
        wait_until(lambda: "2" in self.starts(), "task 2")
        self.cluster.command("scontrol", "update", f"NodeName={node}", "State=DOWN", "Reason=test")
        try:
            wait_until(lambda: self.starts().count("2") == 2, "a second attempt")
            release()
            self.assert_same(remote, job, self.submit(self.local, solver=SHORT))
        finally:
            # It may have come back by itself, and then this is refused.
            self.cluster.answers("scontrol", "update", f"NodeName={node}", "State=RESUME")
            self.cluster.wait_for_nodes()
        self.assertEqual(self.starts(), ["0", "1", "2", "2"])
        self.assertEqual([entry["state"] for entry in remote.logged("task_failed")], ["NODE_FAIL"])

    def test_a_preempted_task_is_retried_until_the_bound(self):
        remote = self.remote(slurm_retries=1)
        self.hold(0)
        release = self.hold(1)
        job = self.submit(remote, solver=SHORT)
        wait_until(lambda: "1" in self.starts(), "task 1")
        (self.folder / "break-1").touch()
        self.cluster.command("scancel", *(task for task in self.cluster.tasks() if "_1" in task))
        release()
        ended = remote.end_of(job)
        self.assertEqual(ended["state"], "failed")
        self.assertRegex(ended["error"]["detail"], "(?s)Task 1 .* 2 times .*FAILED.*no such luck")
        self.assert_cleared(remote)

    def test_a_restarted_daemon_picks_its_array_up(self):
        remote = self.remote()
        release_lead, release_last = self.hold(0), self.hold(2)
        job = self.submit(remote)
        self.wait_for_rows(remote, job, 3)
        remote.crash()
        release_lead()
        wait_until(lambda: list(self.shared.glob("*/0/result.h5")), "work without a daemon")
        remote.start()
        self.wait_for_rows(remote, job, 4)
        slices = f"/v1/jobs/{job}/slices"
        wait_until(lambda: remote.call("GET", slices).json()["done"] == [{"start": 0, "stop": 4}],
                   "the slices of two tasks")
        remote.stop()
        remote.start()
        early = remote.call("GET", f"{slices}/1.npy").content
        self.assertRaisesRegex(AssertionError, "not done", remote.call, "GET", f"{slices}/6.npy")
        release_last()
        self.assert_same(remote, job, self.submit(self.local))
        self.assertEqual(remote.call("GET", f"{slices}/1.npy").content, early)
        self.assertEqual(self.starts(), ["0", "1", "2"])
        self.assertEqual(len(remote.logged("tasks_submitted")), 1)
        self.assert_cleared(remote)

    def test_jobs_wait_and_say_why_while_slurm_is_away(self):
        remote = self.remote(slurm_retries=0)
        self.cluster.command("scontrol", "update", "PartitionName=usual", "State=DOWN")
        dropped = self.submit(remote, solver=SHORT)
        wait_until(lambda: "PartitionDown" in (remote.job(dropped)["waiting"] or ""), "a reason")
        self.cluster.stop_controller()
        try:
            job = self.submit(remote, solver=SHORT)
            remote.call("POST", f"/v1/jobs/{dropped}/cancel")
            self.assertEqual(remote.end_of(dropped)["state"], "canceled")
            wait_until(lambda: "not available" in (remote.job(job)["waiting"] or ""), "a reason")
            self.assertIn("Unable to contact", remote.job(job)["waiting"])
        finally:
            self.cluster.start_controller()
            self.cluster.command("scontrol", "update", "PartitionName=usual", "State=UP")
        self.assert_same(remote, job, self.submit(self.local, solver=SHORT))
        self.assert_cleared(remote)

    def test_the_dashboard_shows_the_wait_the_progress_and_the_result(self):
        remote = self.remote(listen="127.0.0.2:0")  # the only address that the browser may reach
        partition = ("scontrol", "update", "PartitionName=usual")
        self.cluster.command(*partition, "State=DOWN")
        self.addCleanup(self.cluster.command, *partition, "State=UP")
        release = self.hold(2)
        with self.spawn("node", ROOT / "tests/browser/slurm.js", remote.url, self.scan,
                        stdout=subprocess.PIPE, text=True) as page:
            self.assertRegex(page.stdout.readline(), "In Slurm's queue: .*PartitionDown")
            self.cluster.command(*partition, "State=UP")
            self.assertIn("4 of 7 rows", page.stdout.readline())
            release()
        self.assertEqual(page.returncode, 0)
        self.assertEqual(self.starts(), ["0", "1", "2"])

    def test_a_job_outlasts_an_unreadable_shared_folder_but_not_a_purged_one(self):
        remote = self.remote(slurm_retries=0)
        release = self.hold(2)
        job = self.submit(remote, solver=SHORT)
        self.wait_for_rows(remote, job, 4)
        # By one rename each, since a file that is missing for a moment would count as purged.
        reports = next(self.shared.glob("*/2/reports"))
        os.link(reports, self.folder / "reports")
        (self.folder / "loop").symlink_to(reports)
        (self.folder / "loop").replace(reports)
        wait_until(lambda: "shared folder" in (remote.job(job)["waiting"] or ""), "a reason")
        (self.folder / "reports").replace(reports)
        release()
        self.assert_same(remote, job, self.submit(self.local, solver=SHORT))
        self.assert_cleared(remote)

        self.hold(2)
        job = self.submit(remote, solver=SHORT)
        self.wait_for_rows(remote, job, 4)
        next(self.shared.iterdir()).rename(self.folder / "purged")
        self.assertIn("gone from --slurm-shared", remote.end_of(job)["error"]["detail"])
        self.assert_cleared(remote)

    def test_a_node_with_another_version_fails_the_job_at_once(self):
        remote = self.remote()
        release = self.hold(2)
        job = self.submit(remote, solver=SHORT)
        self.wait_for_rows(remote, job, 4)
        order = next(self.shared.glob("*/2/task.json"))
        order.write_text(json.dumps({**json.loads(order.read_text()), "version": "0.0.0"}))
        release()
        self.assertIn("Install one version", remote.end_of(job)["error"]["detail"])
        self.assertEqual(remote.logged("task_failed"), [])

    def test_retried_tasks_take_no_cycle_back(self):
        remote = self.remote()
        self.hold(2)
        scan = phantom(self.folder / "wide.h5", size=192, views=90, rows=3)
        job = self.submit(remote, scan, solver=ENDLESS)
        wait_until(lambda: remote.job(job)["cycle"] > 0, "a cycle")
        lead, other = (next(self.shared.glob(f"*/{index}")) for index in (0, 1))
        wait_until(lambda: b"progress" in (other / "reports").read_bytes(), "task 1")
        releases = self.hold(0), self.hold(1), self.hold(2)
        os.kill(int((self.folder / "pid-0").read_text()), signal.SIGKILL)
        os.kill(int((self.folder / "pid-1").read_text()), signal.SIGTERM)
        wait_until(lambda: len(remote.logged("task_failed")) == 2, "both tasks to end")
        self.assertTrue((other / "work/slice-0.state").exists())
        shown = remote.job(job)["cycle"]
        remote.call("POST", f"/v1/jobs/{job}/finish")
        wait_until(lambda: "finish" in (lead.parent / "wish").read_text(), "the wish")
        for release in releases:
            release()
        ended = remote.end_of(job)
        self.assertEqual(ended["state"], "succeeded")
        self.assertGreaterEqual(ended["cycle"], shown)

    def test_cancel_ends_the_tasks(self):
        remote = self.remote()
        job = self.submit(remote, solver=ENDLESS)
        wait_until(lambda: remote.job(job)["cycle"] > 0, "a cycle")
        remote.call("POST", f"/v1/jobs/{job}/cancel")
        self.assertEqual(remote.end_of(job)["state"], "canceled")
        self.assert_cleared(remote)

    def test_finish_stops_every_row_where_the_preview_did(self):
        remote = self.remote()
        release = self.hold(1)
        job = self.submit(remote, solver=ENDLESS)
        wait_until(lambda: remote.job(job)["cycle"] > 0, "a cycle")
        remote.call("POST", f"/v1/jobs/{job}/finish")
        self.wait_for_rows(remote, job, 4)
        release()
        ended = remote.end_of(job)
        self.assertEqual((ended["state"], ended["stop_reason"]), ("succeeded", "finish"))
        twin = self.submit(self.local, solver={**SHORT, "stop": {"cycles": ended["cycle"]}})
        self.local.end_of(twin)
        ours, theirs = (contents(*pair)["entry/data/data"]
                        for pair in ((remote, job), (self.local, twin)))
        np.testing.assert_array_equal(ours[:4], theirs[:4])
        self.assertTrue(all(image.any() for image in ours[4:]))

    def test_a_finish_after_the_preview_has_ended_is_reported(self):
        remote = self.remote()
        release = self.hold(1)
        job = self.submit(remote, solver=SHORT)
        self.wait_for_rows(remote, job, 4)
        remote.call("POST", f"/v1/jobs/{job}/finish")
        wait_until(lambda: "finished early" in str(remote.job(job)["warnings"]), "a warning")
        release()
        ended = remote.end_of(job)
        self.assertEqual((ended["state"], ended["stop_reason"]), ("succeeded", "finish"))

    def test_what_no_retry_can_mend_fails_at_once(self):
        remote = self.remote(slurm_partition="nowhere")
        self.assertRegex(remote.end_of(self.submit(remote, solver=SHORT))["error"]["detail"],
                         "(?i)Slurm refused.*invalid partition")
        remote = self.remote()
        solver = {"preset": "block-art", "fidelity": "gradient", "step": {"initial": 1e6}}
        errors = [daemon.end_of(self.submit(daemon, solver=solver))["error"]["type"]
                  for daemon in (remote, self.local)]
        self.assertEqual(errors[0], errors[1])
        self.assertEqual(remote.logged("task_failed"), [])

    def test_a_wrong_set_up_is_refused_at_the_start(self):
        for options, path, remedy in (({}, os.environ["PATH"], "--slurm-shared"),
                                      ({"slurm_shared": self.shared}, "", "sbatch")):
            words = flags(data=self.folder / "data", listen="127.0.0.1:0", executor="slurm",
                          **options)
            done = subprocess.run([RIPGD, "serve", *words], env={**os.environ, "PATH": path},
                                  capture_output=True, text=True, timeout=20)
            self.assertEqual(done.returncode, 1)
            self.assertIn(remedy, done.stderr)
