"""Store a surrogate as a versioned .npz file of plain arrays; see docs/data-files.md."""

import os
import secrets
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .._support.checks import as_array, as_number, as_rows, as_vector, read_only
from ..geometry.sets import Box, _require_bounded
from ..interpolation.kernels import Wendland
from .equilibria import _as_equilibrium
from .surrogate import Surrogate
from .validation import PredictionErrors, Validation

_FORMAT, _VERSION = "kedmd-lit surrogate", 1


def load_surrogate(path: str | os.PathLike[str]) -> Surrogate:
    """Read a file that `Surrogate.save` wrote. Nothing in it is executed.

    Raises
    ------
    ValueError
        If the file is damaged, is something else, or comes from a later release.
    """
    with open(path, "rb") as file:
        try:
            with np.load(file, allow_pickle=False) as archive:
                if archive.zip.testzip() is not None:
                    raise ValueError("a checksum is wrong")
                arrays = dict(archive)
            if str(arrays["format"]) != _FORMAT or int(arrays["version"]) < 1:
                raise ValueError("its format is another")
            version = int(arrays["version"])
            if version <= _VERSION:
                return _unpack(arrays)
        except Exception as error:  # zipfile, zlib and NumPy each fail in their own ways
            raise ValueError(f"{path} is damaged, or is not a saved surrogate") from error
    raise ValueError(
        f"{path} has format version {version}, and this release reads up to {_VERSION}; it was "
        "written by a newer kedmd-lit, so upgrade"
    )


def _save(model: Surrogate, path: str | os.PathLike[str]) -> None:
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot save {path}: the folder {target.parent} does not exist")
    # The old file stays whole until the new one is complete.
    scratch = target.with_name(f".{target.name}.{secrets.token_hex(4)}")
    try:
        with scratch.open("xb") as file:
            np.savez(file, **_pack(model))
            file.flush()
            os.fsync(file.fileno())
        os.replace(scratch, target)
    finally:
        scratch.unlink(missing_ok=True)


def _pack(model: Surrogate) -> dict[str, Any]:
    arrays: dict[str, Any] = {"format": _FORMAT, "version": _VERSION}
    arrays |= {name: getattr(model.kernel, name) for name in ("dim", "smoothness", "support")}
    for name in ("centers", "coefficients", "method", "regularization", "increment", "visited"):
        arrays[name] = getattr(model, name)
    for name, box in (("state_box", model.state_box), ("input_box", model.input_box)):
        arrays[name] = [box.lower, box.upper]
    if model.equilibrium is not None:
        arrays["equilibrium_state"], arrays["equilibrium_input"] = model.equilibrium
    if (validation := model.validation) is not None:
        arrays |= {"state_names": validation.state_names, "horizon": validation.kernel.horizon}
        for name, errors in (("kernel", validation.kernel), ("linear", validation.linear)):
            arrays |= {f"{name}_one_step": errors.one_step, f"{name}_multi_step": errors.multi_step}
    arrays = {name: value for name, value in arrays.items() if value is not None}
    return arrays | {"entries": sorted(arrays)}


def _unpack(arrays: Mapping[str, Any]) -> Surrogate:
    # Checksums cover an entry's contents, not its presence.
    if set(arrays) != {"entries", *arrays["entries"].tolist()}:
        raise ValueError("entries are missing")
    states, inputs = Box(*arrays["state_box"]), Box(*arrays["input_box"])
    _require_bounded(states, "state_box")
    _require_bounded(inputs, "input_box")
    n = states.dim
    kernel = Wendland(arrays["dim"].item(), arrays["smoothness"].item(), arrays["support"].tolist())
    kernel._scales(n)
    centers = read_only(as_rows(arrays["centers"], "centers", n))
    coefficients = read_only(as_array(arrays["coefficients"], "coefficients"))
    if coefficients.shape != (len(centers), n, inputs.dim + 1):
        raise ValueError("the coefficients do not match the centres")

    def errors(name: str) -> PredictionErrors:
        one_step = as_vector(arrays[f"{name}_one_step"], name, n)
        return PredictionErrors(one_step, arrays.get(f"{name}_multi_step"), int(arrays["horizon"]))

    extras: dict[str, Any] = {"increment": bool(arrays["increment"])}
    if "equilibrium_state" in arrays:
        pair = arrays["equilibrium_state"], arrays["equilibrium_input"]
        extras["equilibrium"] = _as_equilibrium(pair, states, inputs)
    if "visited" in arrays:
        extras["visited"] = read_only(as_rows(arrays["visited"], "visited", n))
    if "horizon" in arrays:
        names = tuple(arrays["state_names"].tolist())
        extras["validation"] = Validation(errors("kernel"), errors("linear"), names)
    settings = str(arrays["method"]), as_number(arrays["regularization"], "regularization")
    return Surrogate(kernel, centers, coefficients, states, inputs, *settings, **extras)
