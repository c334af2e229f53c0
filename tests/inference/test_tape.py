"""Tapes against PyTensor's own values and derivatives, which share no code with them."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import sparse, special

from bayes_ndc.inference.generic import joint_log_density
from bayes_ndc.inference.tape.machine_code import machine_code
from bayes_ndc.inference.tape.recording import UnrecordableError, record
from bayes_ndc.mortality.distributions import UNCOMPILED

RNG = np.random.default_rng(0)
DENSE, NARROW = RNG.normal(size=(50, 12)), RNG.normal(size=(4, 3))
REPEATED = np.array([0, 3, 3, 11, 0])


def grid(z):
    return z.reshape((3, 4))


GRAPHS = {
    "arithmetic": lambda z: (z[:6] - 2) * z[6:] / (3 + z[0] ** 2) - z[1] / 4,
    "exponentials": lambda z: pt.exp(z) + pt.expm1(z) + pt.log1p(z**2) + pt.log1mexp(-(z**2)),
    "log of exp": lambda z: pt.log(3 * pt.exp(z)[REPEATED]) + pt.log(pt.exp(z[0]) + 1),
    "powers": lambda z: pt.sqrt(abs(z)) + abs(z) ** z[0] + pt.exp(z) ** -2 + pt.sqr(z) + 2.0**z,
    "logistic": lambda z: pt.sigmoid(z) + pt.softplus(40 * z) + pt.tanh(z),
    "circular": lambda z: pt.sin(z) + pt.cos(z) + pt.arctan(z),
    "log gamma": lambda z: pt.gammaln(pt.exp(5 * z)),
    "error functions": lambda z: pt.erf(z) + 2 * pt.erfc(z) + pt.erfcx(30 * abs(z)),
    "bounds": lambda z: pt.clip(z, -0.5, z[0] + 3) + pt.maximum(z, 0.1) * pt.minimum(z, z[1] + 0.1),
    "comparisons": lambda z: z * ((z > 0) + 2 * (z <= 0.3) + pt.neq(z, z[0]) + pt.sign(z)),
    "logic": lambda z: z * ((z >= -1) & ~(z > 1) | pt.isnan(z) | pt.isinf(z)),
    "a fixed switch": lambda z: pt.where(np.arange(12) % 3 == 0, z, 2 + z[0] + z[1]),
    "indexing": lambda z: grid(z).T[1:, ::-1] * grid(z)[[0, 2, 2], [1, 1, 3]] + z[REPEATED][:3],
    "joining": lambda z: pt.concatenate([z[:3] + z[3:6], [7.0], pt.stack([z[0] ** 2, 1.5])]) ** 2,
    "splitting": lambda z: pt.split(z, [5, 7], n_splits=2)[1] * z.shape[0],
    "filling": lambda z: pt.alloc(z[:4], 2, 4) + pt.zeros_like(z[4:8]) + pt.ones_like(z[0]),
    "adding at places": lambda z: pt.exp(z[REPEATED].inc(z[:5] * z[5:10])[2:4].inc(z[0])),
    "adding in a table": lambda z: pt.exp(grid(z)[[0, 0, 2], [1, 1, 3]].inc(z[:3])),
    "setting": lambda z: pt.exp(z[[1, 4]].set(z[:2] * 3)[6:].set(0.5)),
    "sums": lambda z: grid(z).sum(0) * grid(z + z**2).sum(1)[:, None] + z.mean(),
    "running sums": lambda z: grid(z).cumsum(0) * grid(z).cumsum(1) + grid(grid(z).cumsum()),
    "reductions": lambda z: grid(z).max(0) + grid(z).prod(1)[:, None] + z.min() * pt.any(z > 0),
    "softmax": lambda z: (
        pt.special.softmax(grid(z), axis=0) + pt.special.log_softmax(grid(z), axis=-1)
    ),
    "a dense matrix": lambda z: (DENSE @ z) * (pt.stack([z, z**2]) @ DENSE.T),
    "a dense matrix on the left": lambda z: DENSE @ pt.stack([z, z**2], axis=1),
    "a dense matrix on rows with zeros": lambda z: (np.tri(3, 12, -1) * z) @ DENSE.T,
    "long stretches": lambda z: pt.sin((DENSE @ z)[:, None] * z[:3] + (DENSE @ z)[::-1, None]),
    "long stretches with zeros": lambda z: pt.sin(
        np.arange(50) % 3 * (DENSE @ z) + np.arange(50) % 2 * z[0] + (DENSE @ z**2).sum()
    ),
    "long rows": lambda z: (
        pt.sin(z[:3, None] * (DENSE @ z)).sum(1) + np.tri(3, 50, 20) @ (DENSE @ z)
    ),
    "small matrices": lambda z: (grid(z) @ NARROW) @ grid(z + 1) + pt.dot(z, z) + NARROW @ z[:3],
    "batches of matrices": lambda z: pt.matmul(z.reshape((2, 2, 3)), z.reshape((2, 3, 2))),
}


def assert_as_pytensor(log_p, z, points):
    reference = pytensor.function([z], [log_p, pt.grad(log_p, z)], UNCOMPILED)
    tape = record(log_p, z, points.shape[1])
    for point in points:
        with np.errstate(all="ignore"):
            expected = reference(point)
        assert np.isfinite(expected[0])
        for ours, theirs in zip(machine_code().run(tape, point), expected, strict=True):
            np.testing.assert_allclose(ours, theirs, rtol=1e-8, atol=1e-9)


@pytest.mark.parametrize("name", GRAPHS)
def test_each_operation_gives_pytensors_value_and_gradient(name):
    z = pt.dvector("z")
    values = GRAPHS[name](z).ravel()
    weighted = values * pt.cos(pt.arange(values.shape[0]).astype(float))  # so that order matters
    assert_as_pytensor(weighted.sum(), z, np.random.default_rng(1).normal(size=(4, 12)))


FAMILIES = {
    "Beta": lambda s: (s + 1, 2),
    "Cauchy": lambda s: (s, s),
    "Exponential": lambda s: (s,),
    "Gamma": lambda s: (s, 2 * s),
    "HalfNormal": lambda s: (s,),
    "InverseGamma": lambda s: (3, s),
    "Laplace": lambda s: (0, s),
    "LogNormal": lambda s: (s, s),
    "Logistic": lambda s: (s, 1),
    "StudentT": lambda s: (s + 2,),
    "Uniform": lambda s: (-s, s),
    "Weibull": lambda s: (s, 2),
}


@pytest.mark.slow
def test_a_model_of_many_families_gives_pymcs_density():
    with pm.Model() as model:
        scale = pm.HalfStudentT("scale", 4, 1.0)
        for family, arguments in FAMILIES.items():
            getattr(pm, family)(family, *arguments(scale), shape=2)
        pm.TruncatedNormal("truncated", scale, scale, lower=0.5, upper=4)
        pm.ZeroSumNormal("centred", scale, shape=4)
        pm.Dirichlet("shares", scale * np.ones(3))
        walk = pm.GaussianRandomWalk("walk", 0, scale, init_dist=pm.Normal.dist(), shape=5)
        pm.AR("series", [0.5], scale, init_dist=pm.Normal.dist(), shape=5)
        deaths = [0, 3, 1, 7, 2]
        pm.Poisson("poisson", pt.exp(walk), observed=deaths)
        pm.NegativeBinomial("scattered", mu=pt.exp(walk), alpha=scale, observed=deaths)
        pm.Binomial("binomial", 9, logit_p=walk, observed=deaths)
    starts, z = list(model.initial_point().values()), pt.dvector("z")
    start = np.concatenate([np.ravel(value) for value in starts])
    points = start + np.random.default_rng(2).normal(0, 0.5, (3, len(start)))
    assert_as_pytensor(joint_log_density(model, z, starts), z, points)


def test_a_branch_that_is_not_taken_may_be_infinite():
    z = pt.dvector("z")
    tape = record(pt.where(z > 0, pt.log(z), pt.where(z > -5, z, -np.inf)).sum(), z, 3)
    log_p, gradient = machine_code().run(tape, [2.0, 0.0, -1.0])
    assert (log_p, *gradient) == (np.log(2) - 1, 0.5, 1, 1)
    assert machine_code().run(tape, [2.0, 0.0, -6.0])[0] == -np.inf


def test_a_censored_time_keeps_its_digits_in_both_tails():
    z = pt.dvector("z")
    tape = record(pt.log1mexp(pt.log1mexp(-z)).sum(), z, 1)  # log survival, from the log CDF
    for cumhaz in 1e-12, 0.5, 38, 600:
        log_p, [slope] = machine_code().run(tape, [cumhaz])
        assert (log_p, slope) == pytest.approx((-cumhaz, -1), rel=1e-9, abs=0)


@pytest.mark.parametrize(
    "function",
    [pt.maximum, pt.minimum, lambda x, y: pt.stack([x, y]).max(), lambda x, y: pt.sign(x + y)],
)
def test_no_operand_that_is_not_a_number_is_dropped(function):
    z = pt.dvector("z")
    tape = record(function(pt.log(z[0]), pt.log(z[1])), z, 2)
    found = [machine_code().run(tape, point)[0] for point in ([2, -1], [-1, 2], [2, 3])]
    assert np.isfinite(found).tolist() == [False, False, True]


def test_large_terms_cancel_within_each_cell():
    deaths, z = np.random.default_rng(3).uniform(1e7, 1e8, 2000), pt.dvector("z")
    expected = deaths * pt.exp(z)
    cells = deaths * pt.log(expected) - expected - special.gammaln(deaths + 1)
    found, _ = machine_code().run(record(cells.sum(), z, 2000), np.zeros(2000))
    assert found == pytest.approx(-np.log(2 * np.pi * deaths).sum() / 2, abs=1e-4)  # Stirling


def test_a_sparse_matrix_is_taken():
    import pytensor.sparse

    z, matrix = pt.dvector("z"), sparse.csr_matrix(np.triu(DENSE))
    tape = record(pytensor.sparse.structured_dot(matrix, z[:, None]).sum(), z, 12)
    np.testing.assert_allclose(machine_code().run(tape, np.ones(12))[1], np.triu(DENSE).sum(0))


@pytest.mark.parametrize(
    "graph",
    [
        *(pt.floor, pt.sort, pt.cumprod),
        lambda z: z.astype(int),
        lambda z: z[1 * (z > 0)],
        lambda z: pt.zeros(4, int)[1:].set(z),
        lambda z: ~(2 * (z > 0)),
    ],
)
def test_what_no_tape_can_hold_is_refused(graph):
    z = pt.dvector("z")
    with pytest.raises(UnrecordableError):
        record(graph(z).sum(), z, 3)
