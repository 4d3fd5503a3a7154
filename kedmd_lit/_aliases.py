"""Import paths and keywords of earlier releases, such as `kedmd_lit.kernels`. Never remove one."""

import sys
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

# Each folder, and the modules that it took in.
_FORMER_MODULES = {
    "geometry": "sets grids",
    "interpolation": "kernels",
    "data": "transitions grouping logs",
    "models": "surrogate fitting least_squares selection koopman equilibria validation storage",
    "mpc": "simulation",
    "bounds": "certification constants",
    "stability": "suboptimality growth level_sets report",
}


def accepts_mpc_keyword(function: Function) -> Function:
    """Let a function take ``mpc=`` for ``controller=``."""

    @wraps(function)
    def renaming(*arguments: Any, **given: Any) -> Any:
        renamed = {"controller": given.pop("mpc")} if "mpc" in given else {}
        return function(*arguments, **given, **renamed)

    return cast(Function, renaming)


def install(package: dict[str, Any]) -> None:
    """Make each former module another name of its folder, given the package's namespace."""

    # A module also offered what it imported, as in `from kedmd_lit.mpc import Box`.
    def public(name: str) -> Any:
        if name not in package["__all__"]:
            raise AttributeError(f"this part of kedmd_lit has no attribute {name!r}")
        return package[name]

    for folder in (*_FORMER_MODULES, "systems", "ipopt"):
        package[folder].__getattr__ = public
        for module in _FORMER_MODULES.get(folder, "").split():
            package[module] = sys.modules[f"kedmd_lit.{module}"] = package[folder]
