"""Ray finds its own address by aiming a socket at a public name server, and has no setting for that. Aim at ours."""

import sys
from importlib.machinery import PathFinder, SourceFileLoader

OURS = "10.77.0.1:53"
RAYS = (None, "8.8.8.8:53")
# Where newer and older releases have the function.
MODULES = ("ray._common.network_utils", "ray._private.services")


class Loader(SourceFileLoader):
    def exec_module(self, module):
        super().exec_module(module)
        find = getattr(module, "node_ip_address_from_perspective", None)
        if not find:
            return
        module.node_ip_address_from_perspective = lambda address=None: find(OURS if address in RAYS else address)


class Finder:
    @staticmethod
    def find_spec(name, path, target=None):
        if name not in MODULES:
            return None
        spec = PathFinder.find_spec(name, path)
        if spec:
            spec.loader = Loader(name, spec.origin)
        return spec


sys.meta_path.insert(0, Finder)
