"""Import paths of earlier releases, such as `kedmd_lit.kernels`. Never remove one."""

import sys
from typing import Any

# Each folder, and the modules that it took in.
_FORMER_MODULES = {
    "geometry": "sets grids",
    "interpolation": "kernels",
    "systems": "",
    "data": "transitions grouping logs",
    "models": "surrogate fitting least_squares selection koopman equilibria validation storage",
    "mpc": "simulation",
    "bounds": "certification constants",
    "stability": "suboptimality growth level_sets report",
    "ipopt": "",
}


def install(package: dict[str, Any]) -> None:
    """Make each former module another name of its folder, given the package's namespace."""

    # A module also offered what it imported, as in `from kedmd_lit.mpc import Box`.
    def public(name: str) -> Any:
        if name not in package["__all__"]:
            raise AttributeError(f"this part of kedmd_lit has no attribute {name!r}")
        return package[name]

    for folder, modules in _FORMER_MODULES.items():
        package[folder].__getattr__ = public
        for module in modules.split():
            package[module] = sys.modules[f"kedmd_lit.{module}"] = package[folder]
