"""Requests, events, errors and patience."""

import os
import socket
from unittest import mock

import numpy as np

import ripgd
from deployment import run, wait_until
from relay import cut, lose, refuse, relay
from rig import ENDLESS, FBP, SHORT, TOKEN, Rig, same


class JobTest(Rig):
    options = {"workers": 1, "max_queue": 1}

    def test_a_request_takes_numpys_values(self):
        dataset = self.client.upload(self.scan)
        job = dataset.submit(rows=slice(np.int64(1), 3), priority=np.uint8(2), solver=FBP,
                             geometry={"center": np.float32(33.5), "angles": self.angles}).wait()
        self.assertEqual(job.info["request"], {
            "dataset": dataset.id, "rows": {"start": 1, "stop": 3}, "priority": 2, "solver": FBP,
            "geometry": {"center": 33.5, "angles": self.angles.tolist()}})
        self.assert_is_phantom(job.read(), rows=2)

    def test_each_event_comes_once_across_cuts(self):
        job = self.client.upload(self.scan).submit(solver=SHORT, name="a").wait()
        self.relay.plan("GET .*/events", cut(10), refuse(502), *[cut(4000)] * 3)
        self.assertEqual(list(job.events()), self.service.events(job.id))
        self.assertIn("Last-Event-ID", self.relay.seen("GET .*/events")[-1])

    def test_no_cycle_is_missed_across_a_crash(self):
        client = self.connect(self.service.url)
        job = client.upload(self.scan).submit(solver=ENDLESS)
        cycles = []
        for name, data in job.events():
            cycles += [data["cycle"]] if name == "cycle" else []
            if name == "cycle" and len(cycles) == 3:
                self.restart()
            elif name == "state" and data["restarts"] == 1 and data["state"] == "running":
                job.cancel()
        self.assertEqual((job.state, cycles), ("canceled", list(range(1, data["cycle"] + 1))))
        with self.assertRaises(ripgd.JobFailed) as caught:
            job.wait()
        self.assertEqual(caught.exception.type, "canceled")

    def test_finishing_listing_and_deleting(self):
        dataset = self.client.upload(self.scan)
        job = dataset.submit(solver=ENDLESS, name="long", key="once")
        self.assertEqual(dataset.submit(solver=ENDLESS, name="long", key="once").id, job.id)
        next(event for event in job.events() if event.name == "cycle")
        with self.assertRaisesRegex(ripgd.Error, "no result yet"):
            job.read()
        job.finish()
        self.assertEqual(job.wait().info["stop_reason"], "finish")
        later = dataset.submit(solver=FBP).wait()
        self.assertEqual([found.id for found in self.client.jobs(name="lon")], [job.id])
        self.assertEqual([info["id"] for info in self.client._link.items("/v1/jobs", limit=1)],
                         [later.id, job.id])
        self.relay.plan("DELETE", lose)
        job.delete(), later.delete(), dataset.delete()
        self.assertEqual((list(self.client.jobs()), list(self.client.datasets())), ([], []))
        with self.assertRaises(ripgd.Refused):
            job.delete()

    def test_errors_have_the_daemons_words(self):
        with self.assertRaisesRegex(ripgd.Refused, "Did you mean solver.relaxation") as caught:
            self.client.reconstruct(self.scan, solver={"relaxaton": 1})
        error = caught.exception
        self.assertEqual((error.status, error.type, error.pointer, self.counts()),
                         (422, "invalid-request", "/solver/relaxaton", (0, 0)))
        with self.assertRaises(ripgd.Refused) as caught:
            self.client.reconstruct(self.scan, rows={"start": 9})
        self.assert_is_phantom(
            self.client.reconstruct(self.client.dataset(caught.exception.dataset), solver=FBP))
        with self.assertRaisesRegex(ripgd.Refused, "not HDF5"):
            self.client.upload(self.folder / "tokens")
        with self.assertRaises(ripgd.Refused) as caught:
            self.connect(self.relay.url, token="another").upload(self.scan)
        self.assertEqual(caught.exception.type, "unauthorized")

    def test_a_failed_job_raises_and_a_warning_is_passed_on(self):
        with self.assertRaises(ripgd.JobFailed) as caught:
            self.client.reconstruct(self.scan, solver={
                "method": "ripg1", "fidelity": "gradient", "step": {"initial": 1000},
                "bounds": {"min": None}, "stop": {"cycles": 99}})
        error = caught.exception
        self.assertEqual((error.type, str(error)), ("diverged", error.job["error"]["detail"]))
        with self.assertWarnsRegex(ripgd.ScanWarning, "stop.cycles") as caught:
            self.client.reconstruct(self.scan, solver={**FBP, "stop": {"cycles": 3}})
        self.assertEqual(caught.filename, __file__)

    def test_an_interrupt_cancels_the_job(self):
        with mock.patch.object(ripgd.Job, "events", side_effect=KeyboardInterrupt):
            with self.assertRaises(KeyboardInterrupt):
                self.client.reconstruct(self.scan, solver=ENDLESS)
        self.assertEqual(self.service.end_of(next(self.client.jobs()).id)["state"], "canceled")

    def test_a_full_queue_is_waited_for_as_long_as_it_asks(self):
        dataset = self.client.upload(self.scan)
        running = dataset.submit(solver=ENDLESS)
        wait_until(lambda: running.refresh()["state"] == "running", "the first job")
        queued = dataset.submit(solver=ENDLESS)
        with self.assertRaises(ripgd.Refused) as caught:
            self.connect(self.relay.url, patience=0).dataset(dataset.id).submit()
        self.assertEqual(caught.exception.type, "queue-full")
        with mock.patch("ripgd.patience.time.sleep", side_effect=lambda _: queued.cancel()) as nap:
            with self.assertLogs("ripgd"):
                dataset.submit(solver=FBP)
        nap.assert_called_once_with(5)
        self.assertEqual(self.counts(), (1, 3))

    def test_what_cannot_be_repeated_is_not_and_patience_ends(self):
        self.relay.plan("POST", refuse(503), lose, relay)
        with self.assertRaisesRegex(ripgd.Unreachable, "was lost"):
            self.client.call("POST", "/v1/datasets", json={"phantom": {"size": 16}})
        self.assertEqual(self.counts(), (1, 0))
        with socket.socket() as deaf:
            deaf.bind(("127.0.0.1", 0))
            client = self.connect(f"http://127.0.0.1:{deaf.getsockname()[1]}", patience=0.1)
            with self.assertRaisesRegex(ripgd.Unreachable, "Connection refused. Gave up"):
                client.import_scan("scan.h5")

    def test_tls_and_the_environment(self):
        certificate, key = self.folder / "certificate.pem", self.folder / "key.pem"
        run("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256",
            "-nodes", "-subj", "/CN=ripgd", "-addext", "subjectAltName=IP:127.0.0.1",
            "-out", certificate, "-keyout", key)
        url = self.daemon(tls_certificate=certificate, tls_key=key, import_root=self.folder,
                          token_file=self.folder / "tokens").url
        with mock.patch.dict(os.environ, RIPGD_URL=url, RIPGD_TOKEN=f"{TOKEN}\n"):
            with ripgd.Client(certificate=certificate) as client:
                same(client.reconstruct(self.scan, solver=FBP),
                     client.reconstruct(client.import_scan(self.scan.name), solver=FBP))
        with self.assertRaisesRegex(ripgd.Unreachable, "Cannot connect.*certificate verify"):
            self.connect(url).server()

    def test_recipes(self):
        self.client.save_recipe("quick", solver=FBP, rows=slice(0, 2))
        self.assertEqual(self.client.recipes(),
                         {"quick": {"solver": FBP, "rows": {"start": 0, "stop": 2}}})
        self.assert_is_phantom(self.client.reconstruct(self.scan, recipe="quick"), rows=2)
        self.assert_is_phantom(self.client.reconstruct(self.scan, recipe="quick", rows=None))
        self.client.save_recipe("again", job=next(self.client.jobs()).id)
        self.assertEqual(self.client.recipe("again")["solver"]["method"], "fbp")
        self.client.delete_recipe("quick")
        with self.assertRaisesRegex(ripgd.Refused, "no recipe"):
            self.client.reconstruct(self.scan, recipe="quick")
