"""A user's laptop and a cluster, driven by the commands of the manual."""

import re
import shutil
import sys
from pathlib import Path

from .machines import CHECKOUT, RIG, wait_until

# The spare is in the cluster file too, but switched off until a test boots it.
LAPTOP, HEAD, WORKER, SPARE = "10.77.0.2", "10.77.0.10", "10.77.0.11", "10.77.0.12"

UP = "ray up -y configs/clusters/ssh.yaml"
START = """ray exec configs/clusters/ssh.yaml --tmux \\
  'crowdsweep run sweeps/door_width.yaml --address auto --out s3://my-bucket/door_width.zarr'"""
STATUS = "crowdsweep status s3://my-bucket/door_width.zarr"
DOWN = "ray down -y configs/clusters/ssh.yaml"


class Lab:
    def __init__(self, boot, key, bucket):
        self.laptop, self.head, self.worker = boot("laptop", LAPTOP), boot("head", HEAD), boot("worker", WORKER)
        shutil.copy(key, self.laptop.home / ".ssh/crowdsweep")
        for folder in (".aws", ".aws-crowdsweep"):
            bucket.write_credentials(self.laptop.home / folder)
        _adapt_checkout(self.laptop.home)

    def follow_manual(self, command, store="door_width"):
        """Types one of its commands on the laptop, with our sweep in place of its own."""
        assert command in (CHECKOUT / "docs/cluster.md").read_text()
        return self.laptop.run(command.replace("sweeps/door_width", "sweeps/rationed").replace("door_width", store))

    def wait_for_driver(self):
        """Gives what `ray attach --tmux` would then show."""
        wait_until(lambda: not self.head.runs("bin/crowdsweep run"), "the driver ends")
        return self.head.run("tmux capture-pane -p -J -S -")


def _adapt_checkout(home):
    """A copy, with what a user would fill in. There are no packages to be had, so nodes use this environment."""
    for name in ("analysis", "configs", "ensemble", "models", "package"):
        shutil.copytree(CHECKOUT / name, home / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("README.md", "constraints.txt", "pyproject.toml"):
        shutil.copy(CHECKOUT / name, home)
    shutil.copytree(RIG / "study", home / "configs/sweeps", dirs_exist_ok=True)
    (home / "configs/clusters/install.sh").write_text(f"echo 'PATH={Path(sys.executable).parent}:$PATH' >~/.bashrc\n")

    path = home / "configs/clusters/ssh.yaml"
    text = path.read_text()
    for old, new in {
        "head_ip: .*": f"head_ip: {HEAD}",
        "worker_ips: .*": f"worker_ips: [{WORKER}, {SPARE}]",
        "ssh_user: .*": "ssh_user: root",
        "# ~/.aws:": "~/.aws:",
    }.items():
        text, count = re.subn(old, new, text)
        assert count == 1, old
    path.write_text(text)
