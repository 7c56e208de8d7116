"""Start Ray, call one actor, and then create a file. Ray is as it comes, but that it contacts nothing."""

import os
import sys
from pathlib import Path

os.environ.update(
    RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0",
    RAY_USAGE_STATS_ENABLED="0",
    RAY_USAGE_STATS_REPORT_URL="disabled",
    RAY_ENABLE_UV_RUN_RUNTIME_ENV="0",
)

import ray
from ray._private.node import Node


@ray.remote
class Actor:
    def answer(self):
        return "here"


if __name__ == "__main__":
    Node.start_api_server = lambda *_, **__: None  # which would probe the clouds' metadata addresses
    ray.init(address="local", num_cpus=2, include_dashboard=False)
    Path(sys.argv[1]).write_text(ray.get(Actor.remote().answer.remote()))
    ray.shutdown(wait_for_processes=True)
