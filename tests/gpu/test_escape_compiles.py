"""The escape model's kernels as machine code."""

import re

import pytest

from crowdsweep.models.escape.model import Escape
from crowdsweep.models.escape.parameters import EscapeParameters
from tests.gpu.compiler import kernels_of

pytestmark = pytest.mark.gpu("compiler")

STATIC_SHARED_BYTES = 48 * 1024
MAX_SPILLED_BYTES = 400


@pytest.mark.parametrize("agents", [256, 1024, 16_384])
def test_the_kernel_for_each_size_compiles_and_fits_a_block(agents):
    (kernel,) = kernels_of(Escape, [EscapeParameters(agents=agents, room_side=120, time_limit=0.01)])
    assert kernel.shared_bytes <= STATIC_SHARED_BYTES
    assert kernel.spilled_bytes <= MAX_SPILLED_BYTES
    assert not re.search(r"\bcall\b", kernel.ptx), "a function was not inlined"
    assert not re.search(r"\b(atom|red)\.\S*f(32|64)", kernel.ptx), "a sum of floats would depend on its order"
    assert "ex2.approx" in kernel.ptx
