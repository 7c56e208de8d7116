"""A small kernel, launched in each mode."""

import time
from typing import NamedTuple

import numpy as np
import pytest

from crowdsweep.models.numerics.compiling import inlined
from crowdsweep.models.numerics.cuda.target import block_number, block_threads, cuda, launcher, to_card


class Rows(NamedTuple):
    values: np.ndarray
    sums: np.ndarray


@inlined
def add_roots(row, total):
    for k in range(cuda.threadIdx.x, len(row), cuda.blockDim.x):
        cuda.atomic.add(total, 0, np.int32(np.rint(np.sqrt(row[k]))))


def sum_rows(rows):
    total = cuda.shared.array(1, np.int32)
    if cuda.threadIdx.x == 0:
        total[0] = 0
    cuda.syncthreads()
    add_roots(rows.values[block_number()], total)
    cuda.syncthreads()
    if cuda.threadIdx.x == 0:
        rows.sums[block_number()] = total[0]


def launch():
    rows = to_card(Rows(np.arange(20, dtype=np.float32).reshape(2, 10) ** 2, np.zeros(2, np.int32)))
    launcher(sum_rows, registers=64, fastmath=True)(2, block_threads(32), rows)
    return rows.sums.copy_to_host()


@pytest.mark.gpu("simulator", "one_thread", "card")
def test_the_threads_of_a_block_share_memory():
    assert launch().tolist() == [45, 145]


@pytest.mark.gpu("compiler")
def test_it_compiles_to_machine_code():
    from tests.gpu.compiler import KERNELS

    KERNELS.clear()
    launch()
    (kernel,) = KERNELS.values()
    assert kernel.shared_bytes == 4
    assert "bar.sync" in kernel.ptx


@pytest.mark.gpu("simulator")
def test_threads_that_ask_at_once_get_the_same_shared_array(monkeypatch):
    empty = np.empty

    def slowly_empty(*arguments):
        time.sleep(0.01)
        return empty(*arguments)

    monkeypatch.setattr(np, "empty", slowly_empty)
    assert launch().tolist() == [45, 145]
