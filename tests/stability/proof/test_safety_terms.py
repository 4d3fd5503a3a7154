"""The proof's bounds survive hard sampling, and do not once any safety term is removed."""

import pytest
import soundness
from mutation import mutant
from soundness import CHECKS

from kedmd_lit.stability import proof

pytestmark = pytest.mark.filterwarnings("ignore::kedmd_lit.FitWarning")

# For each check: the file, a safety term, and what is left without it.
MUTATIONS = {
    "enclosures": [
        ("_enclosures", "self.hessian_bound + self.third(radius) * radius", "self.hessian_bound"),
        ("_enclosures", "change = self.hessian_bound * radius +", "change ="),
        ("_enclosures", " + self.third(radius) * radius**2 / 2", ""),
        ("_enclosures", " + self.jacobian_error + change", " + change"),
        ("_enclosures", "taylor = self.hessian_bound * radius**2 / 2 +", "taylor ="),
        ("_enclosures", " + self.third(radius) * radius**3 / 6", ""),
        ("_enclosures", "self.jacobian_error * radius + taylor", "taylor"),
        ("_enclosures", " * stretch**3", ""),
        ("_enclosures", "bounds @ space.reach @ space.reach", "bounds.sum((1, 2))"),
        ("_enclosures", " - norms(half / scales) - stretch * radius", ""),
    ],
    "growth_on_cells": [
        ("_growth_bounds", "excess = 2 * norms", "excess = 0 * norms"),
        ("_growth_bounds", "excess += np.maximum", "excess += 0 * np.maximum"),
        ("_growth_bounds", " + np.sqrt(strays) / cells.nearest", ""),
        ("_growth_bounds", "stray += local.remainder(spread)", "pass"),
        ("_growth_bounds", "@ local.jacobian)) * stray", "@ local.jacobian)) * 0"),
        ("_growth_bounds", "* delta + stray", "* delta"),
        ("_growth_bounds", "(clearance >= spread)", "(clearance >= 0)"),
        ("_subdivision", "norms(self.y) - self.radius", "norms(self.y)"),
        ("_subdivision", "limits[:, -1]", "limits[:, 0]"),
    ],
    "growth_near_the_origin": [
        ("_growth_bounds", " + share * coupling", ""),
        ("_growth_bounds", " + hessian_bound * size * radius / 2", ""),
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
        ("_facts", "differencing + change", "0"),
        ("_subdivision", "norms(self.y) + self.radius", "norms(self.y)"),
        ("_enclosures", "for u in space.inputs.corners()]", "for u in space.inputs.corners()[:1]]"),
    ],
    "errors_that_hide_between_samples": [
        ("_facts", ".max(axis=1) + slack)", ".max(axis=1))"),
        ("_facts", "self._plant.hessian_bound + np.max", "np.max"),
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
    with mutant(proof, tmp_path, file, term, left) as broken, pytest.raises(AssertionError):
        getattr(soundness, check)(broken)
