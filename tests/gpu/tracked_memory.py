"""Arrays that report each access of a kernel to the race detector, with the bytes that it touches."""

import operator

import numpy as np

READ = "reads"
WRITE = "writes"
ATOMIC = "atomically updates"
# Every byte of new memory has this value. So it shows whether the host has copied anything there since.
DIRT = 0xA5


class KernelFaultError(AssertionError):
    """A kernel does something whose result on a card is not defined."""


def address_of(array):
    return array.__array_interface__["data"][0]


class Allocation:
    """One piece of memory, which may have many views. `is_common` says whether several threads can reach it."""

    def __init__(self, array, *, is_dirty, is_common=True):
        self.array = array
        self.address = address_of(array)
        self.is_common = is_common
        self.written = bytearray(array.nbytes) if is_dirty else None
        if is_dirty:
            self.bytes = array.reshape(-1).view(np.uint8)
            self.bytes[:] = DIRT

    def mark_written(self, offset, size):
        if self.written is not None:
            self.written[offset : offset + size] = b"\1" * size

    def is_unwritten(self, offset, size):
        if self.written is None:
            return False
        span = slice(offset, offset + size)
        return not all(self.written[span]) and (any(self.written[span]) or bool((self.bytes[span] == DIRT).all()))


class TrackedArray:
    """An array, or a view of one, as a kernel sees it. A record is a view without dimensions."""

    def __init__(self, array, name, allocation, detector):
        vars(self).update(_array=array, _name=name, _allocation=allocation, _detector=detector)

    def __len__(self):
        return len(self._array)

    def __iter__(self):
        return (self[index] for index in range(len(self)))

    def __getattr__(self, name):
        if name in (self._array.dtype.names or ()):
            return self[name]
        if name in ("shape", "size", "ndim", "dtype", "itemsize", "strides"):
            return getattr(self._array, name)
        raise AttributeError(f"the race detector's arrays have no attribute {name}")

    def __setattr__(self, name, value):
        self[name] = value

    def __getitem__(self, index):
        part = self.part(index)
        if part._array.ndim or part._array.dtype.names:
            return part
        return part.touch(READ)[()]

    def __setitem__(self, index, value):
        if isinstance(value, TrackedArray):
            value = value.touch(READ)
        self.part(index).touch(WRITE)[...] = value

    def view(self, dtype):
        return self._view(self._array.view(dtype), self._name)

    def reshape(self, *shape):
        return self._view(self._array.reshape(*shape, copy=False), self._name)

    def part(self, index):
        """Return the view that an index or the name of a field selects, without touching it."""
        if isinstance(index, str):
            return self._view(self._array[index], f"{self._name}.{index}")
        indices = index if isinstance(index, tuple) else (index,)
        name = f"{self._name}[{', '.join(':' if isinstance(each, slice) else str(each) for each in indices)}]"
        for each in indices:
            numbers = (each.start or 0, each.stop or 0) if isinstance(each, slice) else (each,)
            if any(operator.index(number) < 0 for number in numbers):
                self._detector.fail_here(f"uses a negative index in {name}")
        return self._view(self._array[(*indices, ...)], name)

    def touch(self, kind):
        """Report an access to every element, and return the plain array."""
        array = self._array
        if array.dtype.names:
            for field in array.dtype.names:
                self.part(field).touch(kind)
        elif array.ndim:
            for index in range(len(array)):
                self.part(index).touch(kind)
        else:
            offset = address_of(array) - self._allocation.address
            self._detector.access(self._allocation, offset, array.itemsize, kind, self._name)
        return array

    def _view(self, array, name):
        return TrackedArray(array, name, self._allocation, self._detector)
