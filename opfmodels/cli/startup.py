"""Shortcuts that are safe only because a command owns its process."""

import atexit
import gc
import sys
from importlib import import_module
from types import ModuleType

# Importing Pyomo imports these, for half a second, and nothing here uses them.
_UNUSED = ("scipy.stats", "scipy.integrate", "scipy.spatial")


def import_pyomo_quickly() -> None:
    """Placeholders stand in during the import alone. A later use gets the real modules."""
    scipy = import_module("scipy")
    placeholders = {name: ModuleType(name) for name in _UNUSED if name not in sys.modules}
    sys.modules.update(placeholders)
    vars(scipy).update((name.partition(".")[2], module) for name, module in placeholders.items())
    try:
        import_module("pyomo.common.dependencies")
    finally:
        for name in placeholders:
            del sys.modules[name], vars(scipy)[name.partition(".")[2]]
    atexit.register(gc.freeze)  # the last collection would only delay the exit
