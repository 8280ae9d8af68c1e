"""Register `SolverFactory("custom_ipm")` as soon as Pyomo is imported, without importing it."""

import sys
from importlib.util import find_spec
from typing import Any

_FACTORY_MODULE = "pyomo.opt"


def register_with_pyomo() -> None:
    if _FACTORY_MODULE in sys.modules:
        _register(sys.modules[_FACTORY_MODULE])
    else:
        sys.meta_path.insert(0, _AfterImport())


def _register(module: Any) -> None:
    @module.SolverFactory.register("custom_ipm", doc="Four interior-point methods for smooth NLPs")
    def make(**keywords: Any) -> Any:
        from custom_ipm.frontends.plugin import PyomoSolver

        return PyomoSolver(**keywords)


class _AfterImport:
    """An import finder that finds nothing itself, and retires once it has seen its module."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> Any:
        if name != _FACTORY_MODULE:
            return None
        sys.meta_path.remove(self)
        spec: Any = find_spec(name)
        execute = spec.loader.exec_module

        def execute_then_register(module: Any) -> None:
            execute(module)
            _register(module)

        spec.loader.exec_module = execute_then_register
        return spec
