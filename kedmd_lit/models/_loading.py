"""Build a model from a saved file, and check that its parts agree."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._support import Array, as_array, as_number, as_rows, as_vector, read_only
from ..data import as_sampling_time
from ..geometry import Box, box_or, require_bounded
from ..interpolation import Wendland
from ..systems import as_equilibrium
from ._file_format import OUTPUT_MODEL, SURROGATE, VERSIONS
from ._kernel_map import KernelMap
from ._narx import NARX
from ._output_model import OutputModel, OutputValidation
from ._surrogate import Surrogate
from ._validation import PredictionErrors, Validation

Arrays = Mapping[str, Any]


def load_surrogate(path: str | os.PathLike[str]) -> Any:
    """Read the `Surrogate` or `OutputModel` that `save` wrote. Nothing in the file is executed.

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
            kind, version = str(arrays["format"]), int(arrays["version"])
            if version <= VERSIONS[kind]:
                # Checksums cover an entry's contents, not its presence.
                if version < 1 or set(arrays) != {"entries", *arrays["entries"].tolist()}:
                    raise ValueError("entries are missing")
                return {SURROGATE: _surrogate, OUTPUT_MODEL: _output_model}[kind](arrays)
        except Exception as error:  # zipfile, zlib and NumPy each fail in their own ways
            raise ValueError(f"{path} is damaged, or is not a saved surrogate") from error
    cause = f"{path} has format version {version}, and this release reads up to {VERSIONS[kind]}"
    raise ValueError(f"{cause}; it was written by a newer kedmd-lit, so upgrade")


def _surrogate(arrays: Arrays) -> Surrogate:
    if arrays["version"] == 1:  # it kept the states' names with the validation only
        arrays = {**arrays, "state_box_names": arrays.get("state_names")}
    states, inputs, kernel = _box(arrays, "state_box"), _box(arrays, "input_box"), _kernel(arrays)
    n, method = states.dim, str(arrays["method"])
    kernel.supports(n)
    centers, coefficients = _numbers(arrays, "centers", "coefficients")
    if (centers.shape[1:], coefficients.shape) != ((n,), (len(centers), n, inputs.dim + 1)):
        raise ValueError("the coefficients do not match the centres")

    fields: dict[str, Any] = {"sampling_time": as_sampling_time(arrays.get("sampling_time"))}
    if "equilibrium_state" in arrays:
        pair = arrays["equilibrium_state"], arrays["equilibrium_input"]
        fields["equilibrium"] = as_equilibrium(pair, states, inputs)
    if "visited" in arrays:
        fields["visited"] = read_only(as_rows(arrays["visited"], "visited", n))
    if "visited_inputs" in arrays:
        fields["visited_inputs"] = box_or(inputs, _box(arrays, "visited_inputs"), "visited_inputs")
    if "trend" in arrays:
        fields["trend"] = _numbers(arrays, "trend")[0].reshape(n + 1, n, inputs.dim + 1)
    if "horizon" in arrays:
        fields["validation"] = Validation(*_errors(arrays, n), method != "least_squares")
    fit = method, as_number(arrays["regularization"], "regularization"), bool(arrays["increment"])
    return Surrogate(kernel, centers, coefficients, states, inputs, *fit, **fields)


def _output_model(arrays: Arrays) -> OutputModel:
    outputs, inputs, kernels = _box(arrays, "output_box"), _box(arrays, "input_box"), None
    if "centers" in arrays:
        parts = _numbers(arrays, "centers", "coefficients", "baseline")
        kernels = KernelMap(_kernel(arrays), *parts)
    offset, linear = _numbers(arrays, "offset", "linear")
    coordinates, limits = _numbers(arrays, "coordinates", "limits")
    dynamics = NARX(offset, linear, coordinates, limits, kernels)
    lags, dead_time = (tuple(arrays[name].tolist()) for name in ("lags", "dead_time"))
    # Compiled code trusts the shapes, and this fails unless they agree.
    window = np.zeros((1, max(lags) * (outputs.dim + inputs.dim)))
    dynamics.linearise(window)[0].reshape(outputs.dim)
    validation = OutputValidation(*_errors(arrays, outputs.dim), winner=str(arrays["winner"]))
    rate = as_sampling_time(arrays.get("sampling_time"))
    return OutputModel(dynamics, lags, dead_time, outputs, inputs, validation, rate)


def _numbers(arrays: Arrays, *names: str) -> list[Array]:
    return [read_only(as_array(arrays[name], name)) for name in names]


def _kernel(arrays: Arrays) -> Wendland:
    return Wendland(*(arrays[name].tolist() for name in ("dim", "smoothness", "support")))


def _box(arrays: Arrays, name: str) -> Box:
    lower, upper = arrays[name]
    require_bounded(box := Box(lower, upper, arrays.get(f"{name}_names")), name)
    return box


def _errors(arrays: Arrays, n: int) -> tuple[PredictionErrors, PredictionErrors, tuple[str, ...]]:
    def errors(name: str) -> PredictionErrors:
        one_step = as_vector(arrays[f"{name}_one_step"], name, n)
        return PredictionErrors(one_step, arrays.get(f"{name}_multi_step"), int(arrays["horizon"]))

    return errors("kernel"), errors("linear"), tuple(arrays["state_names"].tolist())
