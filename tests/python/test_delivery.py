"""Results that the daemon writes itself."""

from pathlib import Path

from deployment import run, slices
from rig import BATCH, FBP, Rig


class DeliveryTest(Rig):
    def daemon(self, **options):
        self.root = self.folder / "exports"
        self.root.mkdir()
        return super().daemon(export_root=self.root, **options)

    def test_a_result_is_delivered_on_request(self):
        job = self.client.upload(self.scan).submit(solver=FBP, metadata={"core": 17}).wait()
        delivery = job.deliver(folder=Path("2026"), name="rock", z=slice(0, 2))
        self.assert_is_phantom(slices(self.root / delivery["path"]), rows=2)

    def test_a_batch_keeps_a_job_whose_delivery_has_failed(self):
        (self.root / "2026").touch()
        run(BATCH, self.scan, "-o", self.folder / "out", "--set", "solver.method=fbp",
            "--set", "deliver.folder=2026", "--delete", env=self.environment)
        (self.root / "2026").unlink()
        job, = self.client.jobs()
        self.assert_is_phantom(slices(self.root / job.deliver()["path"]))
