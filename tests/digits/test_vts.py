"""VTS compensation, against finite differences and against simulated noise."""

import numpy as np
import pytest

from syscomb.training.vts.estimate import Statistics, improve_noise, variance_slopes
from syscomb.training.vts.mismatch import Gaussians, Mismatch, Noise

STEP = 1e-5


@pytest.fixture(params=[1.0, 0.5], ids=["powers", "magnitudes"])
def mismatch(request):
    return Mismatch(exponent=request.param)


def scene(gaussians=6, spread=1.0):
    random = np.random.default_rng(1)
    means = random.normal(0, 3, (gaussians, 39))
    clean = Gaussians(means, spread * random.uniform(0.5, 2, means.shape))
    noise = Noise(*random.normal(0, 1, (2, 13)), spread * random.uniform(0.5, 2, 39))
    return clean, noise


def differences(function, size):
    """Central differences of a function of an offset; the offset's axis comes last."""
    return np.stack([function(d) - function(-d) for d in STEP * np.eye(size)], -1) / (2 * STEP)


def test_jacobians_match_finite_differences(mismatch):
    clean, noise = scene()
    statics = clean.means[:, :13]
    jacobians = mismatch.expand(statics, noise)[1]

    def noisy(x=0, h=0, n=0):
        moved = Noise(noise.additive + n, noise.channel + h, noise.variances)
        return mismatch.expand(statics + x, moved)[0]

    assert differences(lambda d: noisy(x=d), 13) == pytest.approx(jacobians, abs=1e-7)
    assert differences(lambda d: noisy(h=d), 13) == pytest.approx(jacobians, abs=1e-7)
    assert differences(lambda d: noisy(n=d), 13) == pytest.approx(np.eye(13) - jacobians, abs=1e-7)


def test_variance_slopes_match_finite_differences(mismatch):
    clean, noise = scene()

    def log_variances(d):
        moved = noise._replace(variances=noise.variances * np.exp(d))
        return np.log(mismatch.compensate(clean, moved)[0].variances)

    numeric = differences(log_variances, 39)
    for stream, slopes in enumerate(variance_slopes(*mismatch.compensate(clean, noise), noise)):
        own = slice(13 * stream, 13 * stream + 13)
        assert numeric[:, own, own] == pytest.approx(slopes, abs=1e-7)


def test_statics_are_the_cepstra_of_added_spectra(mismatch):
    clean, noise = scene()
    dct, g = mismatch.dct, mismatch.exponent
    speech = np.exp((clean.means[:, :13] + noise.channel) @ dct)
    spectra = (speech**g + np.exp(noise.additive @ dct) ** g) ** (1 / g)
    noisy = mismatch.compensate(clean, noise)[0]
    assert noisy.means[:, :13] == pytest.approx(np.log(spectra) @ dct.T)


def test_narrow_gaussians_match_a_simulation(mismatch):
    clean, noise = scene(1, spread=1e-3)
    random, dct, g = np.random.default_rng(2), mismatch.dct, mismatch.exponent
    x = random.normal(clean.means, np.sqrt(clean.variances), (20000, 39)).reshape(-1, 3, 13)
    n = random.normal(0, np.sqrt(noise.variances), (20000, 39)).reshape(-1, 3, 13)

    def heard(stream, time):
        speech = x[:, 0] + time * x[:, stream] + noise.channel
        added = n[:, 0] + time * n[:, stream] + noise.additive
        return np.logaddexp(g * speech @ dct, g * added @ dct) @ dct.T / g

    rates = [(heard(stream, STEP) - heard(stream, -STEP)) / (2 * STEP) for stream in (1, 2)]
    y = np.hstack([heard(0, 0), *rates])
    noisy = mismatch.compensate(clean, noise)[0]
    assert noisy.means[0] == pytest.approx(y.mean(axis=0), abs=0.01)
    assert noisy.variances[0, :13] == pytest.approx(y.var(axis=0)[:13], rel=0.05)
    # J varies with the statics, which spreads large dynamic means; zero ones are not spread.
    x[:, 1:] -= clean.means.reshape(3, 13)[1:]
    rates = [(heard(stream, STEP) - heard(stream, -STEP)) / (2 * STEP) for stream in (1, 2)]
    assert noisy.variances[0, 13:] == pytest.approx(np.hstack(rates).var(axis=0), rel=0.05)


def test_estimation_climbs_to_the_true_noise(mismatch):
    clean, truth = scene(40)
    stats = Statistics(np.full(40, 50.0), *mismatch.compensate(clean, truth)[0])
    noise, values = Noise(np.zeros(13), np.zeros(13), np.ones(39)), []
    for _ in range(15):
        values.append(stats.auxiliary(mismatch.compensate(clean, noise)[0]))
        noise = improve_noise(mismatch, clean, stats, noise)
    assert values == sorted(values)
    for found, true in zip(noise, truth):
        assert found == pytest.approx(true, abs=0.02)
