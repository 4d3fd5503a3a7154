import dataclasses

import numpy as np
import pytest
from helpers import cube

import kedmd_lit as kl


def wavy_data(noise):
    plant = kl.System(lambda x, u: [np.sin(4 * x[0]), x[0] + u[0]], cube(2), cube(1))
    data = kl.sample_clusters(plant, kl.uniform_grid(cube(2), 9), samples=5)
    errors = noise * np.random.default_rng(0).standard_normal(data.x.shape)
    return dataclasses.replace(data, x_next=data.x_next + errors)


def test_the_closed_form_equals_refitting_without_each_centre():
    data = wavy_data(0.2)
    chosen, z, residuals = kl.select_kernel(data), data.centers, []
    values = kl.regress_clusters(data) @ [[1, 1], [-1, 1]]
    for i in range(len(z)):
        others = np.arange(len(z)) != i
        fit = kl.interpolate(chosen.kernel, z[others], values[others], chosen.regularization)
        residuals.append(fit(z[i]) - values[i])
    assert chosen.error == pytest.approx(np.sqrt(np.mean(np.square(residuals))))


def test_noise_calls_for_regularisation_and_a_flat_axis_for_a_long_support():
    clean, noisy = kl.select_kernel(wavy_data(0)), kl.select_kernel(wavy_data(0.2))
    assert noisy.regularization > 100 * clean.regularization
    assert clean.kernel.support[1] > 2 * clean.kernel.support[0]
