"""Seeded random graphs of every operation that a tape takes, against PyTensor's own code."""

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest

from bayes_ndc.inference.tape.machine_code import machine_code
from bayes_ndc.inference.tape.recording import record
from bayes_ndc.mortality.distributions import UNCOMPILED

SIZE = 6  # every operation takes vectors of this size, and gives one


def grid(x):
    return x.reshape((2, 3))


def positive(x):
    return pt.sqr(x) + np.array(0.26)  # a double, or PyTensor would go on in single precision


def places(rng, count=SIZE):
    return rng.integers(-SIZE, SIZE, count)


# `x` varies. `y` is another such vector, or a constant of any type.
OPERATIONS = [
    lambda x, y, _: x + y,
    lambda x, y, _: y - x,
    lambda x, y, _: pt.mul(y, -x, y),
    lambda x, y, _: pt.add(x, y, y),
    lambda x, y, _: y / positive(x) + x / positive(y) + pt.reciprocal(positive(x)),
    lambda x, y, _: positive(x) ** pt.sin(positive(y)) + x**2 * y + x**3,
    lambda x, y, _: pt.sqrt(positive(x)) * pt.log(positive(y)) + pt.log1p(positive(x)),
    lambda x, y, _: pt.exp(pt.sin(x)) + pt.expm1(pt.cos(x)) * pt.arctan(x + y),
    lambda x, y, _: pt.log(positive(y) * pt.exp(pt.tanh(x))),
    lambda x, y, _: pt.log1mexp(-positive(x)) + pt.softplus(x * y),
    lambda x, y, _: pt.sigmoid(x) * y + pt.gammaln(pt.arctan(x) + 0.1),
    lambda x, y, _: pt.erf(x) + pt.erfc(x * y) + pt.erfcx(abs(x)),
    lambda x, y, _: pt.maximum(x + 0.013, y) + pt.minimum(y, x - 0.017) * pt.sign(x + 0.011),
    lambda x, y, _: pt.clip(x + 0.019, y, y + positive(y[::-1])),
    lambda x, y, _: pt.where(x > 0.123, y, x) + pt.where(y > 0.123, x, 2),
    lambda x, y, _: x * ((x < 0.31) & (y >= 0.37) | ~(x <= 1.1) | pt.isnan(x) | pt.isinf(x)),
    lambda x, y, _: x * ((x > 0.31) + (y < 0.37)) + pt.eq(x > 0.31, y) - pt.neq(y, x > 0.31),
    lambda x, y, _: x * (3 * (x > 0.31)).astype(bool) + pt.ones_like(x) * y,
    lambda x, y, _: pt.concatenate([y[:2], x[:4]]),
    lambda x, y, _: pt.concatenate([[0], x[1:3], y[:2], [3]]),
    lambda x, y, _: pt.concatenate([grid(y), grid(x)], axis=1)[:, 1:4].ravel(),
    lambda x, y, _: x * pt.concatenate([y[:3], x[:3] > 0.31]),
    lambda x, y, _: pt.stack([y, x]).T.ravel()[3:9],
    lambda x, y, _: pt.stack([x[0], y[1], 2, x[3], 0.5, y[0]]),
    lambda x, y, rng: x[places(rng)] + y[::-1] + pt.roll(x, 2),
    lambda x, y, _: pt.repeat(x[:3], 2) + pt.tile(x[4:], 3) * y,
    lambda x, y, _: pt.concatenate(pt.split(x, [2, 4], n_splits=2)[::-1]) + x[:0].sum() * y,
    lambda x, y, _: pt.diagonal(pt.outer(x, y)) + pt.alloc(x[1], SIZE) * x.shape[0],
    lambda x, y, rng: x[places(rng, 4)].inc(y[:4]),
    lambda x, y, rng: x[rng.permutation(SIZE)[:3]].set(y[:3]),
    lambda x, y, _: y.astype("float64")[1:4].set(x[:3])[::2].inc(x[5]),
    lambda x, y, _: grid(x)[[0, 1, 1], [2, 0, 0]].inc(y[:3])[0].set(1).ravel(),
    lambda x, y, rng: x[rng.random(SIZE) < 0.5].set(y[0]),
    lambda x, y, _: x.cumsum() + grid(x * y).cumsum(-2).ravel() + (x > 0.31).sum(),
    lambda x, y, _: (grid(x).sum(0) * grid(x + y).mean(1)[:, None]).ravel(),
    lambda x, y, _: pt.sin(x).prod() * y + (x + np.arange(SIZE) / 97).max() * pt.all(x > -1.1),
    lambda x, y, _: pt.special.softmax(x + y, axis=0) * pt.any(x > 1.1),
    lambda x, y, _: pt.special.log_softmax(grid(x), axis=-1).ravel() + y,
    lambda x, y, _: (grid(x) @ grid(y).T @ grid(x)).ravel() / 9 + pt.dot(y, x),
    lambda x, y, rng: rng.integers(-1, 2, (SIZE, 80)) @ (rng.normal(size=(80, SIZE)) @ x) / 20 + y,
]


def constant(rng):
    dtype = rng.choice(["bool", "int8", "int64", "float64"])
    if dtype == "float64":
        return pt.constant(rng.normal(size=SIZE), dtype=dtype)
    whole = rng.integers(-3, 4, SIZE).astype(dtype)
    return pytensor.shared(whole) if rng.random() < 0.5 else pt.constant(whole, dtype=dtype)


def random_graph(z, rng, first):
    vectors = [z[:SIZE], z[SIZE:]]
    for index in (first, *rng.integers(len(OPERATIONS), size=2)):
        other = constant(rng) if rng.random() < 0.7 else vectors[rng.integers(len(vectors) - 1)]
        vectors.append(OPERATIONS[index](vectors[-1], other, rng))
    return vectors[-1] @ rng.normal(size=SIZE)


@pytest.mark.parametrize("seed", range(2 * len(OPERATIONS)))
def test_a_random_graph_has_pytensors_value_and_gradient(seed):
    rng, z = np.random.default_rng(seed), pt.dvector("z")
    log_p = random_graph(z, rng, seed % len(OPERATIONS))
    reference = pytensor.function([z], [log_p, pt.grad(log_p, z)], UNCOMPILED)
    tape = record(log_p, z, 2 * SIZE)
    for spread in 0.1, 1, 5:
        point = rng.normal(0, spread, 2 * SIZE)
        with np.errstate(all="ignore"):
            value, gradient = reference(point)
        ours = machine_code().run(tape, point)
        assert ours[0] == pytest.approx(value, rel=1e-8, abs=1e-9)
        np.testing.assert_allclose(ours[1], gradient, atol=1e-8 * (1 + abs(gradient).max()))
