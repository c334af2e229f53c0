"""Sample one group model on many sets of deaths, as a fit does but building its graph only once."""

import numpy as np
import xarray as xr
from pytensor.compile import SharedVariable
from pytensor.graph.traversal import ancestors

from bayes_ndc.inference.baseline_coordinates import baseline_coordinates
from bayes_ndc.inference.group_design import GroupDesign
from bayes_ndc.inference.log_density import LogDensity
from bayes_ndc.inference.model_density import graph_in
from bayes_ndc.inference.prior import draw_prior
from bayes_ndc.mortality.baseline import Baseline
from bayes_ndc.mortality.hsm import group_model

DRAWS, TUNE = 300, 60  # of one chain


class Resampler:
    """For specifications that differ from `spec` only in their deaths and exposures."""

    def __init__(self, spec: Baseline) -> None:
        self.model = group_model(spec)
        self.prior = draw_prior(self.model, seed=1)
        self._graph = graph_in(baseline_coordinates(GroupDesign(spec), self.prior), self.model)
        shared = (v for v in ancestors(self._graph) if isinstance(v, SharedVariable))
        self._inputs = {variable.name: variable for variable in shared}

    def sample(self, spec: Baseline, rng: np.random.Generator) -> tuple[xr.Dataset, bool]:
        """Draws of the free variables and of `alpha`, and whether any diverged."""
        coordinates = baseline_coordinates(GroupDesign(spec), self.prior)
        self._inputs["observed_deaths"].set_value(spec.cells.deaths)
        self._inputs["effective_exposure"].set_value(spec.exposure.tocoo().data)
        for name, array in coordinates._asdict().items():
            if name in self._inputs:
                self._inputs[name].set_value(np.asarray(array))
        density = LogDensity(*self._graph, np.zeros(coordinates.size), spreads=(1,))
        trace = density.sample(
            draws=DRAWS,
            tune=TUNE,
            chains=1,
            seed=int(rng.integers(2**32)),
            target_accept=0.9,
            save_warmup=False,
            progress_bar=False,
        )
        values, _ = coordinates.to_model(trace.posterior["z"].values)
        like = self.prior.isel(draw=slice(DRAWS))
        draws = like.assign({k: like[k].copy(data=v) for k, v in values.items() if k in like})
        draws["alpha"] = like.alpha.copy(data=spec.alpha(draws))
        return draws, bool(trace.sample_stats["diverging"].any())


_resamplers: dict[tuple, Resampler] = {}


def resampler(spec: Baseline, *key: object) -> Resampler:
    """The one that is kept for `key`, which must settle everything but deaths and exposures."""
    if key not in _resamplers:
        _resamplers[key] = Resampler(spec)
    return _resamplers[key]
