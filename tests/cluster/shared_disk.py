"""Two nodes that were started by hand, as a site would, and that mount one folder with a cache like that of NFS."""

import shutil
import tempfile
from pathlib import Path

import xarray

from .machines import RIG, wait_until
from .study import tally

# For longer than any test takes, each mount remembers that a file is absent, and what size a file has.
CACHE = "negative_timeout=600,entry_timeout=600,attr_timeout=600"
SWEEP = "model: rationed.py:Rationed\nseed: 1\nparameters: {offset_file: offset.txt}\n"


class Site:
    def __init__(self, boot, addresses, libraries=None):
        """`libraries` is a folder whose packages replace those of this environment."""
        self.prefix = f"export PYTHONPATH=$PYTHONPATH:{libraries} && " if libraries else ""
        self.server = Path(tempfile.mkdtemp(dir="/run"))  # All machines see /run.
        self.head = boot("head", addresses[0])
        self.worker = boot("worker", addresses[1])
        for node in (self.head, self.worker):
            (node.home / ".ray").mkdir(mode=0o700)
            (node.home / ".ray/auth_token").touch(mode=0o600)
            (node.home / ".ray/auth_token").write_text("the token of this test")
            # Without this file, a head asks the clouds' metadata addresses where it is.
            shutil.copy(RIG / "fake_cloud.yaml", node.home / "ray_bootstrap_config.yaml")
            node.run(f"mkdir shared && bindfs -o {CACHE} {self.server} shared")
        shutil.copytree(RIG / "study", self.head.home / "study")
        self.run(self.head, "ray start --head --port=6379 --include-dashboard=false")
        self.run(self.worker, f"ray start --address={self.head.address}:6379")

    def run(self, node, command, status=0):
        return node.run(self.prefix + command, status)

    def begin(self, command, sweep):
        """Starts a command on the head, and returns it once both nodes are held up in a replicate."""
        (self.head.home / "study/sweep.yaml").write_text(SWEEP + sweep)
        for node in (self.head, self.worker):
            tally.reset(node.home)
            tally.ration(node.home, 0)
        driver = self.head.start(self.prefix + command)

        def both_at_work():
            if driver.poll() is not None:
                raise AssertionError(f"the run ended too soon:\n{driver.finish()}")
            return tally.begun(self.head.home) and tally.begun(self.worker.home)

        wait_until(both_at_work, "both nodes are at work")
        return driver

    def release(self):
        for node in (self.worker, self.head):
            (node.home / "ration").unlink()

    def counts(self, store):
        """Checks the summary against the replicates, as the server has both, and gives how many each point has."""
        results = xarray.open_zarr(self.server / store, chunks=None)
        summary = xarray.open_zarr(self.server / store, group="summary", chunks=None).value
        counts = results.done.sum("replicate").values.tolist()
        assert results.value.count("replicate").values.tolist() == counts
        assert summary.sel(statistic="count").values.tolist() == counts
        xarray.testing.assert_allclose(summary.sel(statistic="mean", drop=True), results.value.mean("replicate"))
        return counts
