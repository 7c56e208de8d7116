"""Watching what this process does to files, by Python's audit events."""

import sys

import zarr

# An audit hook cannot be removed, so there is only this one. It calls the first watcher in the list, if there is one.
WATCHERS = []
sys.addaudithook(lambda event, arguments: WATCHERS and WATCHERS[0](event, arguments))


def run_watched(action, watch):
    """Call `action`, with Zarr writing one file at a time, and call `watch` before each of its audit events."""
    WATCHERS.append(watch)
    try:
        with zarr.config.set({"async.concurrency": 1}):
            action()
    finally:
        WATCHERS.clear()
