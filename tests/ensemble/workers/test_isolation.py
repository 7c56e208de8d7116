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
import ray
from crowdsweep.ensemble import run

sweep = {"model": "escape", "replicates": 40, "parameters": {"agents": 100, "room_side": 12}}
assert run(sweep, "out.zarr", address="local").done.all()
"""


@pytest.mark.skipif(not shutil.which("strace") and not os.environ.get("CI"), reason="needs strace, and so Linux")
@pytest.mark.slow
def test_a_local_run_uses_no_address_beyond_loopback(tmp_path):
    # strace follows Ray's C++ processes too, and ends only when the last process has.
    trace = ["strace", "-f", "--seccomp-bpf", "-qq", "-o", "calls", "-e", "trace=bind,connect,sendto,sendmsg,sendmmsg"]
    subprocess.run([*trace, sys.executable, "-c", PROGRAM], cwd=tmp_path, check=True, timeout=200)
    calls = (tmp_path / "calls").read_text(errors="replace")
    used = re.findall(r'(\w+)\(.*?(?:inet_addr\(|inet_pton\(AF_INET6, )"([^"]+)"', calls)
    assert {"bind", "connect"} <= {call for call, _ in used}
    assert "htons(53)" not in calls  # a name server on loopback would pass a question on
    for call, text in set(used):
        address = ipaddress.ip_address(text)
        assert (getattr(address, "ipv4_mapped", None) or address).is_loopback, (call, text)
