"""Public names that are imported on first use, so that importing the package stays quick."""

from collections.abc import Callable
from importlib import import_module
from typing import Any


def lazy_exports(
    namespace: dict[str, Any], modules: dict[str, str]
) -> tuple[Callable[[str], Any], list[str]]:
    """Return ``__getattr__`` and ``__all__`` for a package, given each module's public names."""
    package = namespace["__name__"]
    home = {name: module for module, names in modules.items() for name in names.split()}

    def load(name: str) -> Any:
        if name not in home:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        module = import_module(f"{package}.{home[name]}")
        namespace[name] = module if home[name] == name else getattr(module, name)
        return namespace[name]

    return load, sorted(home)
