"""The compiled kernels against plain float64 NumPy, on the same random numbers."""

import os
import re
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

import gibbsfht as gf
from gibbsfht.compiled.cache import assembly, run
from gibbsfht.sampling.dynamics import Dynamics
from gibbsfht.sampling.paper.ais import ladder
from gibbsfht.support.streams import kernel_seed, stream
from support import SIGMAS


class PlainGenerator:
    def __init__(self, seed):
        self.s = seed.reshape(4, 16).copy()

    def words(self):
        a, b, c, counter = self.s
        result = a + b + counter
        self.s = b ^ (b >> 9), c * 9, ((c << 21) | (c >> 11)) + result, counter + 1
        return result

    def exponentials(self, words=None):
        words = self.words() if words is None else words
        return -np.log(((words >> 1) + 0.5) / 2**31)

    def normals(self, count):
        found = []
        for _ in range(-(-count // 32)):
            radial, angular = self.words(), self.words()
            angle = angular.view(np.int32) * (np.pi / 2**32)
            radius = np.sqrt(2 * self.exponentials(radial)) * (1 - 2.0 * (angular & 1))
            found += [radius * np.cos(angle), radius * np.sin(angle)]
        return np.concatenate(found)[:count]


def plain_chain(model, x, beta, step, moves, leaps, generator):
    """MALA by the textbook ratio, or HMC by its Hamiltonian."""
    accepted = 0
    for move in range(moves):
        if move % 16 == 0:
            thresholds = generator.exponentials()
        noise, size = generator.normals(model.dim), np.sqrt(2 * step)
        if leaps == 1:
            y = x - step * beta * model.gradient(x) + size * noise
            momentum = (x - y + step * beta * model.gradient(y)) / size
        else:
            y, momentum = x, noise
            for _ in range(leaps):
                momentum = momentum - size / 2 * beta * model.gradient(y)
                y = y + size * momentum
                momentum = momentum - size / 2 * beta * model.gradient(y)
        rise = (
            beta * (model.energy(y) - model.energy(x)) + (momentum @ momentum - noise @ noise) / 2
        )
        if rise < thresholds[move % 16]:
            x, accepted = y, accepted + 1
    return x, accepted


def compiled_normals(rng, count):
    out = np.empty(count, np.float32)
    run("gibbsfht.compiled.random.fill_normals", kernel_seed(rng), out)
    return out


MODELS = [
    *(gf.GinzburgLandau(shape, 0.5, 0.2) for shape in [(1,), (2,), (17,), (250,), (256,)]),
    *(gf.GinzburgLandau(shape, 0.5, 0.2) for shape in [(16, 16), (5, 7), (2, 33), (9, 1)]),
    *(gf.GinzburgLandau(shape, 0.5, 0.2) for shape in [(4, 4, 4), (3, 2, 7)]),
    gf.GinzburgLandau((21,), 0.5, onsite=[0, 0.3, 3, 0.1, -3.2, 0.2, 1]),
]


@pytest.mark.parametrize("leaps", [1, 3])
@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_kernel_follows_the_plain_chain(model, leaps):
    beta, step = 1.5 / model.stiffness, 0.05 / model.dim ** (1 / 3)
    start = np.random.default_rng(0).uniform(0.5, 1, (1, model.dim))
    start = gf.ula(model, start, beta, 1e-3, 200, seed=0)
    dynamics = Dynamics(model)
    x = dynamics.particles(start)
    share = dynamics.advance(x, stream(1), dynamics.at(beta), step, 40, leaps)
    generator = PlainGenerator(kernel_seed(stream(1)))
    expected, accepted = plain_chain(model, start[0], beta, step, 40, leaps, generator)
    assert 0 < accepted < 40  # both branches are exercised
    assert round(40 * share) == accepted
    np.testing.assert_allclose(x[0], expected, atol=5e-3)
    np.testing.assert_allclose(dynamics.energy(x), model.energy(x), rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("shape", [(1,), (37,), (5, 2), (3, 4, 6), (2, 3, 4, 5)])
def test_fields_are_measured_to_single_precision(shape):
    model = gf.GinzburgLandau(shape, 0.4, 0.1)
    x = np.random.default_rng(0).normal(size=(5, model.dim))
    energy, mean, square, *_ = Dynamics(model).measure(x)
    np.testing.assert_allclose(energy, model.energy(x), rtol=1e-6, atol=1e-6)
    np.testing.assert_allclose([mean, square], [x.mean(axis=1), np.mean(x**2, axis=1)], atol=1e-6)


def test_normals_are_box_muller_to_float32():
    expected = PlainGenerator(kernel_seed(stream(0))).normals(2**16)
    # The smallest radii come from u near 1, where float32 resolves 6e-8.
    np.testing.assert_allclose(compiled_normals(stream(0), 2**16), expected, atol=2e-5)


def test_normal_moments_and_tails():
    z = compiled_normals(stream(0), 2**24).astype(float)
    power = np.ones_like(z)
    for order in range(1, 7):
        power *= z
        mean, variance = stats.norm.moment(order), stats.norm.moment(2 * order)
        assert abs(power.mean() - mean) < SIGMAS * np.sqrt((variance - mean**2) / z.size)
    for edge in (1, 2, 3, 4, 4.5):
        expected = z.size * stats.norm.sf(edge)
        for count in ((z > edge).sum(), (z < -edge).sum()):
            assert abs(count - expected) < SIGMAS * np.sqrt(expected)


def test_lanes_steps_and_streams_are_uncorrelated():
    labels = [("a", 0), ("a", 1), ("b", 0)]
    z = np.hstack([compiled_normals(stream(1, *label), 2**22).reshape(-1, 64) for label in labels])
    for values in (z, z**2):
        pairs = np.corrcoef(values.T)[np.triu_indices(z.shape[1], 1)] * np.sqrt(len(z))
        assert np.abs(pairs).max() < stats.norm.isf(stats.norm.sf(SIGMAS) / pairs.size)
        assert abs(np.mean(pairs**2) - 1) < SIGMAS * np.sqrt(2 / pairs.size)


def test_mala_repeats_by_seed_and_leaves_its_input_alone():
    model, x0 = MODELS[2], np.ones((3, 17), np.float32)
    first, again, other = (gf.mala(model, x0, 3, 0.01, 20, seed) for seed in (0, 0, 1))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
    assert np.all(x0 == 1)


def test_a_huge_step_diverges_in_ula_and_is_refused_in_mala():
    x0 = np.ones((3, 17))
    with pytest.raises(gf.DivergenceError, match="step"):
        gf.ula(MODELS[2], x0, 3, 1.0, 50, seed=0)
    assert np.array_equal(gf.mala(MODELS[2], x0, 3, 1e12, 50, seed=0), x0)


@pytest.mark.parametrize(("schedule", "middle"), [("geometric", 4), ("linear", 5)])
def test_schedules(schedule, middle):
    betas, slopes = ladder(2, 8, 1000, schedule)
    np.testing.assert_allclose(betas[[0, 500, 1000]], [2, middle, 8])
    np.testing.assert_allclose(slopes[1:-1], np.gradient(betas, 1e-3)[1:-1], rtol=1e-5)


def test_a_shared_cache_survives_races_other_cpus_and_damage(tmp_path):
    script = (
        "import sys, numpy as np; from gibbsfht.compiled.cache import run;"
        "out = np.empty(64, 'f4'); seed = np.arange(64, dtype='u4') * 2654435761;"
        "run('gibbsfht.compiled.random.fill_normals', seed, out);"
        "print('numba' in sys.modules, *out)"
    )

    def start(**settings):
        environment = {**os.environ, "GIBBSFHT_CACHE": str(tmp_path), **settings}
        return subprocess.Popen(
            [sys.executable, "-c", script], env=environment, stdout=-1, text=True
        )

    def finish(process):
        compiled, *values = process.communicate()[0].split()
        expected = PlainGenerator(np.arange(64, dtype="u4") * 2654435761).normals(64)
        np.testing.assert_allclose(np.array(values, float), expected, atol=2e-5)
        return compiled == "True"

    for process in [start(), start(), start(), start(NUMBA_CPU_NAME="generic")]:
        finish(process)
    assert len(list(tmp_path.iterdir())) == 2
    assert not finish(start())
    for file in tmp_path.iterdir():
        file.write_bytes(file.read_bytes()[:-100])
    assert finish(start())


def test_numbas_settings_neither_break_the_kernels_nor_linger(tmp_path):
    script = (
        "import numpy as np; from gibbsfht.compiled.cache import run;"
        "run('gibbsfht.compiled.random.fill_normals', np.ones(64, 'u4'), np.empty(32, 'f4'))"
    )
    for setting, kept in (("NUMBA_OPT=0", 1), ("NUMBA_DISABLE_JIT=1", 2), ("UNRELATED=1", 2)):
        command = ["env", setting, f"GIBBSFHT_CACHE={tmp_path}", sys.executable, "-c", script]
        subprocess.run(command, check=True)
        assert len(list(tmp_path.iterdir())) == kept


def test_the_code_for_arm_is_vectorised():
    arguments = np.ones(64, np.uint32), np.empty(32, np.float32)
    code = assembly("gibbsfht.compiled.random.fill_normals", *arguments, triple="aarch64-linux-gnu")
    assert re.search(r"fmla\s+v\d+\.4s", code)
    assert not re.search(r"\b(fmadd|fmul|fsqrt)\s+s\d", code)
