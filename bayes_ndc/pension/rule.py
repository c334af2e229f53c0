"""A divisor that depends on income: its curves, its residual subsidy and how it prints."""

from dataclasses import dataclass
from html import escape

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ndc.errors import InputError
from bayes_ndc.language import _
from bayes_ndc.pension import calibration, schedules
from bayes_ndc.pension.arguments import Numbers, provenance, qualified
from bayes_ndc.pension.divisors import refuse_inherited, subsidy_of
from bayes_ndc.pension.incomes import income_axis
from bayes_ndc.summary import caveats

METHODS = {
    1: ("average counting month in steps", schedules.step_average),
    2: ("average counting month in straight lines", schedules.linear_average),
    3: ("marginal counting month in steps", schedules.step_marginal),
    4: ("marginal counting month in straight lines", schedules.linear_marginal),
}
BY_BRACKET = (1, 3)


@dataclass(frozen=True, eq=False, repr=False)
class Rule:
    """A divisor that depends on income, as made by `reform`.

    Its methods keep any dimensions that `knots` has besides `group`, such as `chain` and `draw`.

    Attributes
    ----------
    knots : xarray.DataArray
        Months for each `group`: average ones in Methods 1 and 2, marginal ones in 3 and 4.
    method : int
        1, 2, 3 or 4.
    fair_months : xarray.DataArray
        The fair counting months that the rule was made from.
    incomes : numpy.ndarray
        Each group's mean yearly income.
    bounds : numpy.ndarray or None
        The incomes between groups.
    phi : float
        The account balance at retirement, in years of income.
    exact : bool
        Whether the knots were asked to match every group's fair pension.
    """

    method: int
    knots: xr.DataArray
    fair_months: xr.DataArray
    incomes: np.ndarray
    bounds: np.ndarray | None
    phi: float
    exact: bool

    @property
    def feasible(self) -> xr.DataArray:
        """Whether finite, positive knots exist that meet the method's aim."""
        ceiling = np.inf if self.exact else calibration.CEILING * self.fair_months.mean("group")
        return (self.knots < ceiling / 2).all("group").rename("feasible")

    @property
    def monotone(self) -> xr.DataArray:
        """Whether the knots exist and never fall as income rises, to within rounding."""
        rises = self.knots.diff("group") >= -1e-9 * self.fair_months.mean("group")
        return rises.all("group").rename("monotone")

    @property
    def corners(self) -> np.ndarray:
        """The incomes at which the rule jumps or bends."""
        return np.asarray(self.bounds if self.method in BY_BRACKET else self.incomes)

    def average(self, income: Numbers) -> xr.DataArray:
        """Find the average counting month, by which the whole balance is divided.

        Parameters
        ----------
        income : float, list of float or DataArray
            Yearly incomes.

        Returns
        -------
        xarray.DataArray
            Months, on `income` if that is a list, or on the dimensions of a DataArray.
        """
        return self.curves(income)["average"]

    def marginal(self, income: Numbers) -> xr.DataArray:
        """Find the marginal counting month, by which the last unit of the balance is divided.

        Parameters
        ----------
        income : float, list of float or DataArray
            Yearly incomes. A bracket includes its upper bound.

        Returns
        -------
        xarray.DataArray
            Months, on the same dimensions as `average`.
        """
        return self.curves(income)["marginal"]

    def benefit(self, income: Numbers) -> xr.DataArray:
        """Find the monthly pension: phi × income / the average counting month.

        Parameters
        ----------
        income : float, list of float or DataArray
            Yearly incomes.

        Returns
        -------
        xarray.DataArray
            In the money of `income`, on the same dimensions as `average`.
        """
        return self.curves(income)["benefit"]

    def curves(self, income: Numbers) -> xr.Dataset:
        """Find `average`, `marginal` and `benefit` together.

        Parameters
        ----------
        income : float, list of float or DataArray
            Yearly incomes.

        Returns
        -------
        xarray.Dataset
            The three arrays, under those names.
        """
        at = income_axis(income)
        cases = self.knots.isel(group=0, drop=True)
        for dim in set(at.dims) & set(cases.dims):
            raise InputError(
                f"The incomes and the rule both have the dimension `{dim}`. Rename it."
            )
        incomes, schedule = at.values.ravel(), METHODS[self.method][1]
        average, marginal = schedule(self.knots.values, self.corners, incomes)
        curves = {"average": average, "marginal": marginal, "benefit": self.phi * incomes / average}
        dims, shape, attrs = cases.dims + at.dims, cases.shape + at.shape, provenance(self.knots)
        variables = {name: (dims, values.reshape(shape), attrs) for name, values in curves.items()}
        return xr.Dataset(variables, {**at.coords.variables, **cases.coords.variables}, attrs)

    def residual(self, fair: xr.DataArray | None = None) -> xr.DataArray:
        """Find the subsidy that remains under this rule: fair months / average month - 1.

        Parameters
        ----------
        fair : xarray.DataArray, optional
            Fair months at any incomes, from `fair_benchmark`, or for each `group`. By default,
            those that the rule was made from.

        Returns
        -------
        xarray.DataArray
            A fraction of the balance, on the dimensions of `fair`.
        """
        fair = self.fair_months if fair is None else fair
        if isinstance(fair, xr.DataArray) and "income" in fair.coords:
            at = xr.DataArray(fair["income"].variable)
        elif isinstance(fair, xr.DataArray) and fair.sizes.get("group") == self.incomes.size:
            at = xr.DataArray(self.incomes, dims="group")
        else:
            raise InputError(
                "residual needs fair months, for each group or at chosen incomes: "
                "rule.residual(fair_benchmark(hazard, incomes, at=[...]))."
            )
        refuse_inherited(fair)
        residual = subsidy_of(fair, self.average(at))
        return residual.rename("residual").assign_attrs(provenance(fair, self.knots))

    def threshold_losses(self) -> xr.Dataset:
        """Find the pension lost by earning just over each bound, which is zero except in Method 1.

        Returns
        -------
        xarray.Dataset
            On `threshold`: the `monthly` loss in money, and its `fraction` of the pension at the
            bound.
        """
        if self.bounds is None:
            raise InputError("This rule has no thresholds. Pass bounds to reform.")
        at = xr.DataArray(self.bounds, coords={"threshold": self.bounds})
        below = self.curves(at).drop_vars("income")
        above = self.knots.values[..., 1:] if self.method == 1 else below["average"]
        fraction = 1 - below["average"] / above
        return qualified({"monthly": below["benefit"] * fraction, "fraction": fraction}, self.knots)

    def __repr__(self) -> str:
        title, table, notes = self._description()
        return "\n".join([title, table.to_string(float_format="{:.2f}".format), *notes])

    def _repr_html_(self) -> str:
        title, table, notes = self._description()
        body = table.to_html(float_format="{:.2f}".format)
        return f"<p><b>{escape(title)}</b></p>{body}<p><small>{escape(' '.join(notes))}</small></p>"

    def _description(self) -> tuple[str, pd.DataFrame, list[str]]:
        title = f"Method {self.method}: {METHODS[self.method][0]}"
        if self.method > 2:
            title += ", matched exactly" if self.exact else ", monotone least squares"
        others = [str(dim) for dim in self.knots.dims[:-1]]
        columns = {"income": self.incomes} | (
            {} if self.bounds is None else {"up to": np.r_[self.bounds, np.inf]}
        )
        for name, months in {"fair months": self.fair_months, "knot": self.knots}.items():
            columns[name] = np.median(months.values.reshape(-1, self.incomes.size), axis=0)
        table = pd.DataFrame(columns, index=self.knots.get_index("group"))
        notes = [f"Months are medians over {', '.join(others)}."] if others else []
        notes += filter(None, [infeasibility(self)])
        if (falls := self.feasible & ~self.monotone).any():
            notes.append(f"Not monotone{_how_often(falls)}: a knot falls as income rises.")
        return title, table, notes + caveats(self.knots.attrs)


def infeasibility(rule: Rule) -> str | None:
    """A sentence if the rule has no finite knots in some cases."""
    if (feasible := rule.feasible).all():
        return None
    where = _how_often(~feasible)
    if rule.exact:
        return _(
            "Exact matching by Method {method} is infeasible{where}: no positive knot "
            "reaches some group's fair pension, so the knots from there on are NaN.",
            method=rule.method,
            where=where,
        )
    return _(
        "Method {method} fits best{where} by paying nothing on the highest incomes. "
        "Those knots, infinite in truth, are set to {ceiling:,.0f} times the mean fair months.",
        method=rule.method,
        where=where,
        ceiling=calibration.CEILING,
    )


def _how_often(flags: xr.DataArray) -> str:
    if not flags.ndim:
        return ""
    return _(" in {count:,} of {cases:,} cases", count=int(flags.sum()), cases=flags.size)
