"""Draws of the group model's variables, with the national trend held fixed."""

import xarray as xr

from bayes_ndc.inference.absorbing import absorbing
from bayes_ndc.inference.baseline_coordinates import baseline_coordinates
from bayes_ndc.inference.prior import draw_prior
from bayes_ndc.inference.sampling import Sampled, Sampling, can_map, evaluate_draws, sample
from bayes_ndc.mortality.baseline import Baseline
from bayes_ndc.mortality.random_streams import Stream


def sample_baseline(
    spec: Baseline, sampling: Sampling, *, progress: bool, prior: xr.Dataset | None = None
) -> Sampled:
    """Sample the group model. The sampler sees all of its Normal terms as one vector."""
    from bayes_ndc.mortality import group_model

    model = group_model.baseline(spec)
    prior = draw_prior(model, sampling.seed) if prior is None else prior
    stacked = spec.stacked()
    sampled, coordinates = group_model.baseline(stacked), baseline_coordinates(stacked, prior)
    if not can_map(coordinates, sampled):
        sampled = group_model.baseline(absorbing(stacked, prior))
    order = "ordered" if (spec.positive & spec.is_increment).any() else "unordered"
    values, statistics = sample(
        sampled,
        coordinates,
        sampling,
        Stream.GROUP_SAMPLER,
        form=f"group model ({order}, {spec.likelihood})",
        target_accept=0.9,
        progress=progress,
    )
    if "stacked_weight" not in values:
        values["stacked_weight"] = evaluate_draws(sampled, values)["stacked_weight"].values
    values |= stacked.terms[-1].variables(values["stacked_weight"])
    return Sampled(model, prior, evaluate_draws(model, values), statistics)
