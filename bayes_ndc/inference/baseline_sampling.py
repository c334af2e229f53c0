"""Draws of the group model's variables, with the national trend held fixed."""

import numpy as np
import xarray as xr

from bayes_ndc.inference.baseline_coordinates import baseline_coordinates
from bayes_ndc.inference.group_design import GroupDesign
from bayes_ndc.inference.prior import draw_prior
from bayes_ndc.inference.sampling import Sampled, Sampling, can_map, evaluate_draws, sample
from bayes_ndc.mortality.baseline import Baseline
from bayes_ndc.mortality.hsm import group_model
from bayes_ndc.mortality.random_streams import Stream


def sample_baseline(
    spec: Baseline, sampling: Sampling, *, progress: bool, prior: xr.Dataset | None = None
) -> Sampled:
    """Sample the group model, in its own coordinates unless the user's priors rule those out."""
    from bayes_ndc.inference.absorbing import absorbing_model

    model, design = group_model(spec), GroupDesign(spec)
    prior = draw_prior(model, sampling.seed) if prior is None else prior
    coordinates = baseline_coordinates(design, prior)
    sampled = model if can_map(coordinates, model) else absorbing_model(design, prior)
    order = "ordered" if spec.terms[0].keeps_order else "unordered"
    values, statistics = sample(
        sampled,
        coordinates,
        sampling,
        Stream.GROUP_SAMPLER,
        form=f"group model ({order}, {spec.likelihood})",
        target_accept=_target_accept(design),
        progress=progress,
    )
    if absorbed := [rv.name for rv in model.free_RVs if rv.name not in values]:
        restored = evaluate_draws(sampled, values, names=absorbed)
        values |= {name: restored[name].values for name in absorbed}
    names = [v.name for v in (*model.free_RVs, *model.deterministics) if v.name != "alpha"]
    draws = evaluate_draws(model, values, names=names)
    alpha = prior.alpha.dims, spec.alpha(draws)  # PyTensor's Python code is slow at one so large
    labels = {dim: prior[dim] for dim in ("group", "age")}
    return Sampled(model, prior, draws.assign_coords(labels).assign(alpha=alpha), statistics)


def _target_accept(design: GroupDesign) -> float:
    """Ordered increments bend the posterior, and need short steps. Without them it is Normal.

    There the rate falls with the number of parameters, so that a draw still takes about 7 steps and
    not 15. Any lower, and the tails mix worse.
    """
    if (design.is_increment & design.positive).any():
        return 0.9
    return round(float(np.interp(len(design.positive), [170, 340], [0.8, 0.7])), 2)
