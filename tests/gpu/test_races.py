"""The race detector finds a planted fault of each kind, and passes sound kernels."""

import contextlib
import inspect
from typing import NamedTuple

import numpy as np
import pytest

from crowdsweep.models.numerics.cuda.target import block_number, cuda, launcher, to_card
from tests.gpu.races import KernelFaultError, detecting_races

pytestmark = pytest.mark.gpu("simulator")

BLOCKS = 2
THREADS = 3
RECORD = np.dtype([("steps", np.int32), ("time", np.float64), ("place", np.float32, 2)], align=True)


class Inner(NamedTuple):
    rows: np.ndarray
    records: np.ndarray


class Memory(NamedTuple):
    inner: Inner
    total: np.ndarray
    scratch: np.ndarray


def new_memory():
    inner = Inner(np.zeros((BLOCKS, THREADS), np.int32), np.zeros(BLOCKS, RECORD))
    return to_card(Memory(inner, np.zeros(1, np.int32), cuda.device_array((BLOCKS, THREADS), np.float32)))


def launch(kernel, memory):
    launcher(kernel, registers=64, fastmath=False)(BLOCKS, THREADS, memory)


def wait():
    cuda.syncthreads()


def sound(memory):
    me = cuda.threadIdx.x
    ring = cuda.shared.array(THREADS, np.int32)
    own = cuda.local.array(2, np.int32)
    own[:] = me + 1
    ring[me] = own[1]
    wait()
    memory.inner.rows[block_number()][me] = ring[(me + 1) % THREADS] + ring[0]
    cuda.atomic.add(memory.total, 0, ring[me])
    record = memory.inner.records[block_number()]
    if me == 0:
        record.steps += 7
    elif me == 1:
        record.time = 0.5
        record.place[0] = 1
    else:
        memory.inner.records.place[block_number(), 1] = 2
    while cuda.syncthreads_or(own[0] > 0):
        own[0] -= 1
    ring.view(np.uint8)[me] = cuda.popc(record.steps)


def test_a_sound_kernel_passes_and_has_the_right_results():
    with detecting_races():
        memory = new_memory()
        launch(sound, memory)
    assert memory.inner.rows.copy_to_host().tolist() == [[3, 4, 2]] * BLOCKS
    assert memory.total.copy_to_host().tolist() == [12]
    records = memory.inner.records.copy_to_host()
    assert records["steps"].tolist() == [7] * BLOCKS
    assert records["place"].tolist() == [[1, 2]] * BLOCKS


def write_scratch(memory):
    memory.scratch[block_number(), cuda.threadIdx.x] = 1


def read_scratch(memory):
    memory.inner.rows[block_number(), cuda.threadIdx.x] = memory.scratch[0, 0]  # fault


def test_what_the_host_or_an_earlier_launch_has_written_may_be_read():
    with detecting_races():
        memory = new_memory()
        launch(write_scratch, memory)
        launch(read_scratch, memory)
        memory = new_memory()
        memory.scratch.copy_to_device(np.full((BLOCKS, THREADS), 4, np.float32))
        launch(read_scratch, memory)
    assert (memory.inner.rows.copy_to_host() == 4).all()


def no_barrier_before_a_read(memory):
    ring = cuda.shared.array(THREADS, np.int32)
    ring[cuda.threadIdx.x] = 0
    cuda.syncthreads()
    ring[cuda.threadIdx.x] = 1  # fault
    return ring[(cuda.threadIdx.x + 1) % THREADS]  # fault


def two_writes_through_different_views(memory):
    if cuda.threadIdx.x == 0:
        memory.inner.rows[block_number()][1:][0] = 1  # fault
    if cuda.threadIdx.x == 1:
        memory.inner.rows[block_number()].view(np.uint8)[6] = 1  # fault


def read_beside_an_atomic(memory):
    cuda.atomic.add(memory.inner.rows, (block_number(), 0), 1)  # fault
    return memory.inner.rows[block_number(), 0]  # fault


def one_field_of_a_record(memory):
    record = memory.inner.records[block_number()]
    if cuda.threadIdx.x == 0:
        record.time = 1.0  # fault
    return record.time  # fault


def slice_and_element(memory):
    if cuda.threadIdx.x == 0:
        memory.inner.rows[block_number(), :] = 1  # fault
    return memory.inner.rows[block_number(), 2]  # fault


def two_blocks(memory):
    if cuda.threadIdx.x == 0 and block_number() == 0:
        memory.total[0] = 1  # fault
    cuda.syncthreads()
    return memory.total[0]  # fault


def shared_memory_of_another_block(memory):
    flag = cuda.shared.array(1, np.int32)
    if cuda.threadIdx.x == 0 and block_number() == 0:
        flag[0] = 1
    cuda.syncthreads()
    return flag[0]  # fault


def atomic_on_dirty_memory(memory):
    total = cuda.shared.array(1, np.int32)
    cuda.atomic.add(total, 0, 1)  # fault


def dirty_local_memory(memory):
    own = cuda.local.array(2, np.int32)
    own[0] = 1
    return own[1]  # fault


def negative_index(memory):
    return memory.inner.rows[0, cuda.threadIdx.x - 1]  # fault


def different_barriers(memory):
    if cuda.threadIdx.x == 0:
        wait()  # fault
    else:
        wait()  # fault


def early_end(memory):
    if cuda.threadIdx.x > 0:
        cuda.syncthreads_or(True)  # fault


@pytest.mark.parametrize(
    ("kernel", "words"),
    [
        (no_barrier_before_a_read, "race between threads"),
        (two_writes_through_different_views, "race between threads"),
        (read_beside_an_atomic, "race between threads"),
        (one_field_of_a_record, r"race between threads.*records\[0\].time"),
        (slice_and_element, "race between threads"),
        (two_blocks, "race between blocks"),
        (shared_memory_of_another_block, "block 1 reads .* nothing has written"),
        (atomic_on_dirty_memory, "nothing has written"),
        (dirty_local_memory, "nothing has written"),
        (read_scratch, "nothing has written"),
        (negative_index, "negative index"),
        (different_barriers, "do not reach the same barrier"),
        (early_end, "thread 0 has ended"),
    ],
)
def test_a_planted_fault_is_found_with_its_lines(kernel, words):
    with pytest.raises(KernelFaultError, match=words) as caught, detecting_races():
        launch(kernel, new_memory())
    lines, first = inspect.getsourcelines(kernel)
    for number, line in enumerate(lines, first):
        if "# fault" in line:
            assert f"test_races.py:{number}" in str(caught.value)


def test_a_fault_that_the_host_catches_is_still_raised():
    with pytest.raises(KernelFaultError), detecting_races(), contextlib.suppress(KernelFaultError):
        launch(two_blocks, new_memory())


def test_a_case_without_a_launch_does_not_pass():
    with pytest.raises(AssertionError, match="no kernel"), detecting_races():
        new_memory()
