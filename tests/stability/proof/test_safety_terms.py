"""The proof's bounds survive hard sampling, and do not once any safety term is removed."""

import importlib.util
import shutil
import sys
from pathlib import Path

import pytest
import soundness
from soundness import CHECKS

from kedmd_lit.stability import proof

pytestmark = pytest.mark.filterwarnings("ignore::kedmd_lit.FitWarning")

# For each check: the file, a safety term, and what is left without it.
MUTATIONS = {
    "enclosures": [
        ("_enclosures", "self.bend + self.third(radius) * radius", "self.bend"),
        ("_enclosures", "change = self.bend * radius +", "change ="),
        ("_enclosures", " + self.third(radius) * radius**2 / 2", ""),
        ("_enclosures", " + self.slope_error + change", " + change"),
        ("_enclosures", "taylor = self.bend * radius**2 / 2 +", "taylor ="),
        ("_enclosures", " + self.third(radius) * radius**3 / 6", ""),
        ("_enclosures", "self.slope_error * radius + taylor", "taylor"),
        ("_enclosures", " * stretch**3", ""),
        ("_enclosures", "bounds @ space.reach @ space.reach", "bounds.sum((1, 2))"),
        ("_enclosures", " - norms(half / scales) - stretch * radius", ""),
    ],
    "growth_on_cells": [
        ("_growth_bounds", "excess = 2 * norms", "excess = 0 * norms"),
        ("_growth_bounds", "excess += np.maximum", "excess += 0 * np.maximum"),
        ("_growth_bounds", " + np.sqrt(strays) / cells.nearest", ""),
        ("_growth_bounds", "stray += local.remainder(spread)", "pass"),
        ("_growth_bounds", "@ local.slope)) * stray", "@ local.slope)) * 0"),
        ("_growth_bounds", "* delta + stray", "* delta"),
        ("_growth_bounds", "(clearance >= spread)", "(clearance >= 0)"),
        ("_subdivision", "norms(self.y) - self.radius", "norms(self.y)"),
        ("_space", "problem.upper[-1], -problem.lower[-1]", "problem.upper[0], -problem.lower[0]"),
    ],
    "growth_near_the_origin": [
        ("_growth_bounds", " + share * coupling", ""),
        ("_growth_bounds", " + bend * size * radius / 2", ""),
        ("_growth_bounds", "stray = spectral_norms(A) * stray +", "stray ="),
        ("_growth_bounds", "share > 1 or ", ""),
        ("_growth_bounds", " or size * radius > space.room", ""),
    ],
    "facts_on_cells": [
        ("_facts", "norms(cells.y) + radius - ", "norms(cells.y) - "),
        ("_facts", ".sum(axis=1) - c.lipschitz(radius) * radius", ".sum(axis=1)"),
        ("_facts", "(0.0, cells.radius)", "(0.0, 0.0)"),
        ("_facts", " - c.lipschitz(radius)[:, None] * radius", ""),
        ("_facts", "np.maximum(norms(cells.y) - radius, 0) ** 2", "norms(cells.y) ** 2"),
        ("_facts", "differencing + bend * radius / 2", "0"),
        ("_subdivision", "norms(self.y) + self.radius", "norms(self.y)"),
        ("_enclosures", "for u in space.inputs.corners()]", "for u in space.inputs.corners()[:1]]"),
    ],
    "errors_that_hide_between_samples": [
        ("_facts", ".max(axis=1) + slack)", ".max(axis=1))"),
        ("_facts", "self._plant.bend + np.max", "np.max"),
    ],
    "the_arithmetic_of_the_theorem": [
        ("_theorem", "2 * np.sqrt(B[-1]) * shift + ", ""),
        ("_theorem", " + shift**2", ""),
        ("_theorem", "np.cumsum(powers) - powers + ", ""),
        ("_theorem", "B[:0:-1] * powers", "B[:0:-1]"),
        ("_theorem", "drop * (k - 1) / 2 + ", ""),
    ],
    "whole_proofs": [
        ("_theorem", "loss = model_loss(B, L, eta)", "loss = 0.0"),
        ("_theorem", "self._facts.input_error(self._problem.R)", "0.0"),
        (
            "_theorem",
            "self._clearance(deviation)) >= deviation",
            "self._clearance(deviation)) >= -9",
        ),
        ("_assumptions", "(np.abs(drift) > rounding).any() or ", ""),
        ("_assumptions", " or drift @ problem.Q @ drift > 1e-16 * level", ""),
        (
            "_growth_bounds",
            "self._level * (1 + 1e-9) / cells.nearest**2",
            "self._level / 2 / cells.nearest**2",
        ),
    ],
}


@pytest.mark.parametrize("check", CHECKS)
def test_the_bounds_hold(check):
    check(proof)


@pytest.mark.parametrize(
    ("check", "file", "term", "left"),
    [(check, *mutation) for check, listed in MUTATIONS.items() for mutation in listed],
)
def test_a_check_fails_without(tmp_path, check, file, term, left):
    folder = shutil.copytree(
        Path(proof.__file__).parent, tmp_path / "mutant", ignore=shutil.ignore_patterns("__py*")
    )
    source = (folder / f"{file}.py").read_text()
    assert source.count(term) == 1
    (folder / f"{file}.py").write_text(source.replace(term, left))
    name = "kedmd_lit.stability.mutant"
    spec = importlib.util.spec_from_file_location(name, folder / "__init__.py")
    try:
        sys.modules[name] = mutant = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(mutant)
        with pytest.raises(AssertionError):
            getattr(soundness, check)(mutant)
    finally:
        for loaded in [key for key in sys.modules if key.startswith(name)]:
            del sys.modules[loaded]
