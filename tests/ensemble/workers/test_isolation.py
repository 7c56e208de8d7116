"""A local run listens on loopback only, contacts nothing, and leaves no process behind."""

import ipaddress
import os
import re
import shutil
import subprocess
import sys

import pytest

# Importing Ray first makes it read its settings before crowdsweep can set any. And to Ray, the address
# "local" means one more instance, which must be as private as that of a run with no address.
PROGRAM = """
import time
import ray
from crowdsweep.ensemble import run
from crowdsweep.models import Model, Output, Parameters

class Draw(Model):
    parameters = Parameters
    outputs = (Output("value", "a random number"),)

    @staticmethod
    def cost(point):
        return 0.2

    def simulate(self, stream, record):
        time.sleep(0.2)  # Some of Ray's processes do their work only after a while.
        return {"value": stream.generator("draw").random()}

sweep = {"model": Draw, "replicates": 40}
assert run(sweep, "out.zarr", address="local").done.all()
"""
CALLS = "bind,connect,listen,sendto,sendmsg,sendmmsg"


@pytest.mark.skipif(not shutil.which("strace") and not os.environ.get("CI"), reason="needs strace, and so Linux")
@pytest.mark.slow
def test_a_local_run_uses_no_address_beyond_loopback(tmp_path):
    # strace follows Ray's C++ processes too, and ends only when the last process has.
    trace = ["strace", "-f", "--seccomp-bpf", "-qq", "-yy", "-o", "calls", "-e", f"trace={CALLS}"]
    subprocess.run([*trace, sys.executable, "-c", PROGRAM], cwd=tmp_path, check=True, timeout=200)
    calls = (tmp_path / "calls").read_text(errors="replace")
    used = re.findall(r'(\w+)\(.*?(?:inet_addr\(|inet_pton\(AF_INET6, )"([^"]+)"', calls)
    assert {"bind", "connect"} <= {call for call, _ in used}
    assert "htons(53)" not in calls  # a name server on loopback would pass a question on
    listening = re.findall(r"listen\(\d+<TCP(?:v6)?:\[\[?([^\]]+?)\]?:\d+\]", calls)
    assert listening
    # Older releases of Ray look for a free port by binding to it on all addresses, and close it without listening.
    reached = [text for call, text in used if (call, text) != ("bind", "0.0.0.0")]
    for text in {*listening, *reached}:
        address = ipaddress.ip_address(text)
        assert (getattr(address, "ipv4_mapped", None) or address).is_loopback, text
    assert len(listening) == len(re.findall(r"listen\(\d+<(?!UNIX)", calls))
