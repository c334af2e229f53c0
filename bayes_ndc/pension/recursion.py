"""NumPy kernels: one backward pass over age values every life table, start and rate at once."""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from bayes_ndc.pension.arguments import SAME_TIME
from bayes_ndc.pension.payout import Payout
from bayes_ndc.pension.survivor import Spouses

# (hazards in a year of age, value at its end) -> the value as a function of the time spent in it
Step = Callable[[np.ndarray, np.ndarray], Callable[[float], np.ndarray]]

# Life tables valued together: few enough that a year's working arrays stay in the cache.
_BLOCK = 8192


def annuity_values(
    hazard: np.ndarray,
    starts: np.ndarray,
    rates: np.ndarray,
    terms: Payout,
    spouses: Spouses | None = None,
) -> np.ndarray:
    """Annuities of 1 a year, with what goes on to the `spouses`, as (start, rate, table).

    `hazard` is (age, table), and `starts` are in years since its first age. `rates` is (rate, 1),
    or (1, table) to give each table its own.
    """
    assert (spouses is None) == (terms.survivor is None)
    to_retiree = _while_alive(hazard, starts, rates, terms)
    if spouses is None:
        return to_retiree
    to_spouse = (
        to_retiree
        if spouses.hazard is hazard
        else _while_alive(spouses.hazard, starts, rates, terms)
    )
    to_both = _while_alive(spouses.joint(hazard, terms.uniform), starts, rates, terms)
    return to_retiree + spouses.share * (to_spouse - to_both)


def _while_alive(
    hazard: np.ndarray, starts: np.ndarray, rates: np.ndarray, terms: Payout
) -> np.ndarray:
    """Annuities until the first death. Starts that share payment dates share a pass."""
    discount, count = (1 + terms.indexation) / (1 + rates), terms.payments_per_year
    out = np.zeros((starts.size, len(rates), hazard.shape[-1]))
    phases = np.round((starts + terms.delay) * count, 10) % 1
    for phase in np.unique(phases.round(8)):
        members = {i: starts[i] for i in np.flatnonzero(phases.round(8) == phase).tolist()}
        for block in _blocks(hazard):
            factors = discount if rates.shape[1] == 1 else discount[:, block]
            step = _annuity_step(factors, phases[min(members)], terms)
            _backward_pass(hazard[..., block], members, step, out[..., block])
    if terms.timing == "arrears":  # the dates are those of payment in advance, less the first
        out[starts < len(hazard)] -= 1 / count
    if terms.delay:
        out /= (1 + terms.indexation) ** terms.delay
    return out


def years_lived(hazard: np.ndarray, starts: np.ndarray, uniform: bool) -> np.ndarray:
    """Complete life expectancies, as (start, table)."""

    def step(force: np.ndarray, later: np.ndarray) -> Callable[[float], np.ndarray]:
        def value(spent: float) -> np.ndarray:
            left = 1 - spent
            if uniform:
                dies = left * _uniform_density(force, spent)
                return left * (1 - dies / 2) + (1 - dies) * later
            dies = -np.expm1(-left * force)
            lived = np.divide(dies, force, out=np.full(force.shape, left), where=force > 0)
            return lived + (1 - dies) * later

        return value

    out = np.zeros((starts.size, hazard.shape[1]))
    for block in _blocks(hazard):
        _backward_pass(hazard[:, block], dict(enumerate(starts)), step, out[:, block])
    return out


def _blocks(hazard: np.ndarray) -> Iterator[slice]:
    return (slice(first, first + _BLOCK) for first in range(0, hazard.shape[-1], _BLOCK))


def _backward_pass(
    hazard: np.ndarray, starts: dict[int, float], step: Step, out: np.ndarray
) -> None:
    """Step back from the end of the table, and write the value at `starts[i]` to `out[i]`."""
    due: dict[int, list[tuple[int, float]]] = {}
    for index, start in starts.items():
        due.setdefault(int(start), []).append((index, start % 1))
    value = np.zeros(out.shape[1:])
    for row in range(len(hazard) - 1, min(due) - 1, -1):
        value_after = step(hazard[row], value)
        value = value_after(0.0)
        for index, spent in due.get(row, ()):
            out[index] = value_after(spent) if spent else value


def _annuity_step(discount: np.ndarray, phase: float, terms: Payout) -> Step:
    """A year of an annuity whose first payment comes `phase` of an instalment after a birthday.

    Survival to each payment does not depend on the rate, so all rates cost one matrix product.
    Summing the payments, and not their geometric series, is also exact where rate and hazard
    cancel.
    """
    count = terms.payments_per_year

    @cache
    def calendar(spent: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        waits = (phase + np.arange(count)) / count - spent
        waits = waits[waits > -SAME_TIME]
        return waits, discount[..., None] ** waits / count, discount ** (1 - spent)

    def by_matrix(hazard: np.ndarray, later: np.ndarray) -> Callable[[float], np.ndarray]:
        def value(spent: float) -> np.ndarray:
            waits, payments, to_year_end = calendar(spent)
            alive, survives = survival_in_year(hazard, spent, waits, terms)
            total = later * survives
            total *= to_year_end
            if discount.shape[1] == 1:
                total += payments[:, 0] @ alive
            else:
                total += np.einsum("tp,pt->t", payments[0], alive)
            return total

        return value

    to_next_payment = discount ** (1 / count)

    def by_powers(hazard: np.ndarray, later: np.ndarray) -> Callable[[float], np.ndarray]:
        factor = np.exp(hazard * (-1 / count)) * to_next_payment

        def value(spent: float) -> np.ndarray:
            total, to_year_end = _powers(factor, round((1 - spent) * count))
            return total * (1 / count) + to_year_end * later

        return value

    # At one rate and a constant force, payments from a birthday on are the powers of one factor.
    return by_powers if len(discount) == 1 and not (phase or terms.uniform) else by_matrix


def _powers(x: np.ndarray, count: int) -> tuple[np.ndarray | float, np.ndarray]:
    """1 + x + ... + x^(count - 1), and x^count, by doubling the number of terms."""
    total: np.ndarray | float = 1.0 if count else 0.0
    power = x if count else np.ones_like(x)
    for bit in f"{count:b}"[1:]:
        total, power = total * (1 + power), power * power
        if bit == "1":
            total, power = total + power, power * x
    return total, power


def survival_in_year(
    hazard: np.ndarray, spent: float, waits: np.ndarray, terms: Payout
) -> tuple[np.ndarray, np.ndarray]:
    """Survival from `spent` into a year of age: over each of `waits`, and to the year's end.

    `hazard` is (table), or (2, table) for the survival of both of a couple.
    """
    if hazard.ndim == 2:
        retiree, spouse = (survival_in_year(life, spent, waits, terms) for life in hazard)
        return retiree[0] * spouse[0], retiree[1] * spouse[1]
    if terms.uniform:
        density = _uniform_density(hazard, spent)
        return 1 - waits[:, None] * density, 1 - (1 - spent) * density
    return _constant_force(hazard, waits, terms.payments_per_year), np.exp((spent - 1) * hazard)


def _constant_force(hazard: np.ndarray, waits: np.ndarray, per_year: int) -> np.ndarray:
    """Survival over evenly spaced waits, by products since they cost less than exponentials."""
    alive = np.empty((waits.size, hazard.size))
    if waits.size:
        alive[0] = np.exp(-waits[0] * hazard) if waits[0] > SAME_TIME else 1
    between = np.exp(hazard * (-1 / per_year))
    for payment in range(1, waits.size):
        np.multiply(alive[payment - 1], between, out=alive[payment])
    return alive


def _uniform_density(hazard: np.ndarray, spent: float) -> np.ndarray:
    """Deaths a year for each person alive `spent` into a year of age with evenly spread deaths."""
    dies = -np.expm1(-hazard)
    return dies / (1 - spent * dies)
