"""What the threads of a block do together. Every thread must call those functions here that have a barrier."""

from crowdsweep.models.building.cuda.state import FAULT, FIRST, LISTED, NOBODY, Crowd
from crowdsweep.models.building.routing.legs import Record, Records
from crowdsweep.models.numerics.compiling import inlined
from crowdsweep.models.numerics.cuda.target import cuda


@inlined
def own_share(count: int) -> range:
    """Return this thread's share of the numbers below `count`."""
    return range(cuda.threadIdx.x, count, cuda.blockDim.x)


@inlined
def add_to(crowd: Crowd, counter: int, change: int) -> int:
    """Add to a counter, and return its value before."""
    before: int = cuda.atomic.add(crowd.counters, counter, change)
    return before


@inlined
def note_fault(crowd: Crowd, fault: int) -> None:
    """Fail the replicate. It stops after the present step."""
    cuda.atomic.max(crowd.counters, FAULT, fault)


@inlined
def list_item(crowd: Crowd, kind: int, value: float, agent: int) -> None:
    """Append an item to the crowd's list, at a place that depends on the order of the threads."""
    item = crowd.items[add_to(crowd, LISTED, 1)]
    item.kind = kind
    item.value = value
    item.agent = agent


@inlined
def propose(crowd: Crowd, number: int) -> None:
    """Propose a number, of which `least_proposal` will return the least."""
    cuda.atomic.min(crowd.counters, FIRST, number)


@inlined
def least_proposal(crowd: Crowd) -> int:
    """Wait for all threads, and return the least number that was proposed since the last call, or NOBODY."""
    return _collect(crowd, FIRST, NOBODY)


@inlined
def sorted_item_count(crowd: Crowd) -> int:
    """Wait for all threads, sort the items that were listed since the last call, and return their number."""
    count = _collect(crowd, LISTED, 0)
    # This is Batcher's bitonic sort, in the form in which each comparison puts the lesser item first.
    half = 1
    while half < count:
        _compare_pairs(crowd.items, count, 2 * half - 1)
        distance = half // 2
        while distance > 0:
            _compare_pairs(crowd.items, count, distance)
            distance //= 2
        half *= 2
    return count


@inlined
def _collect(crowd: Crowd, counter: int, initial: int) -> int:
    """Wait for all threads, return the value of a counter, and set it back."""
    cuda.syncthreads()
    value = int(crowd.counters[counter])
    cuda.syncthreads()
    if cuda.threadIdx.x == 0:
        crowd.counters[counter] = initial
    cuda.syncthreads()
    return value


@inlined
def _compare_pairs(items: Records, count: int, differing_bits: int) -> None:
    """Put each two items in order whose places differ in just these bits."""
    for place in own_share(count):
        partner = place ^ differing_bits
        if place < partner < count and _comes_before(items[partner], items[place]):
            one = items[place]
            other = items[partner]
            one.kind, other.kind = other.kind, one.kind
            one.value, other.value = other.value, one.value
            one.agent, other.agent = other.agent, one.agent
    cuda.syncthreads()


@inlined
def _comes_before(one: Record, other: Record) -> bool:
    if one.kind != other.kind:
        return bool(one.kind < other.kind)
    if one.value != other.value:
        return bool(one.value < other.value)
    return bool(one.agent < other.agent)
