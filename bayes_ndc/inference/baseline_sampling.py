"""Draws of the group model's variables, with the national trend held fixed."""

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
        target_accept=0.9 if design.is_increment.any() else 0.8,  # increments bend the posterior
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
