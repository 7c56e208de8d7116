"""What a worker is told about the machine that it runs on."""

import socket
from pathlib import Path
from typing import NamedTuple


class Node(NamedTuple):
    """The machine on which a worker runs. The defaults describe a worker in the driver's own process."""

    address: str = "this one"
    is_remote: bool = False  # whether the driver runs on another node
    scratch_folder: Path | None = None  # for a copy of the model's files, or None to use the user's temporary cache

    @property
    def name(self) -> str:
        """The words by which a message names this node. Use them only on the node itself."""
        return f"the node {socket.gethostname()} ({self.address})"


DRIVERS_NODE = Node()
