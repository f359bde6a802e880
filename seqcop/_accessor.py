"""`result.seqcop`, registered with xarray as soon as both are imported, in either order."""

import sys
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Accessor:
    """Presents a result of any seqcop function, also one that was stored and opened again."""

    def __init__(self, result: Any) -> None:
        self._result = result

    def summary(self, *, level: float = 0.05) -> str:
        """A few readable lines. Tests are judged at `level`."""
        from seqcop.report._summary import summary

        return summary(self._result, level=level)

    def plot(self, *, level: float = 0.05) -> "Figure":
        """A figure suited to the result. Tests are judged at `level`."""
        from seqcop.report._plot import plot

        return plot(self._result, level=level)


def _register(xarray: ModuleType) -> None:
    if not hasattr(xarray.Dataset, "seqcop"):
        xarray.register_dataset_accessor("seqcop")(Accessor)
        xarray.register_dataarray_accessor("seqcop")(Accessor)


class _AfterXarray:
    """An import hook that waits for xarray, which takes too long to import for `seqcop --help`."""

    _searching = False

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name != "xarray" or self._searching:
            return None
        self._searching = True
        try:
            spec = find_spec(name)
        finally:
            self._searching = False
        if spec is not None and spec.loader is not None:
            execute = spec.loader.exec_module

            def execute_and_register(module: ModuleType) -> None:
                execute(module)
                _register(module)

            spec.loader.exec_module = execute_and_register  # type: ignore[method-assign]
        return spec


def register_with_xarray() -> None:
    if "xarray" in sys.modules:
        _register(sys.modules["xarray"])
    else:
        sys.meta_path.insert(0, _AfterXarray())
