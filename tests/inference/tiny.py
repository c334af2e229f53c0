"""Three tiny models. Run as a module, it fits them in threads and prints their draws."""

import json
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from bayes_ndc.inference.coordinates import NUMPY
from bayes_ndc.inference.sampling import Sampling, sample
from bayes_ndc.inference.threads import one_thread
from bayes_ndc.mortality.random_streams import Stream

FAMILIES = ("Normal", "Logistic", "Gumbel")


class Shifted(NamedTuple):
    centre: Any
    size = 1

    def to_model(self, z, xp=NUMPY):
        return {"x": self.centre + z[..., 0]}, 0.0


def model(family, centre):
    from bayes_ndc.mortality.variables import new_model, pm

    with new_model({}) as built:
        getattr(pm, family)("x", pm.Data("centre", centre), 1.0)
    return built


def draws(family, centre=0.1):
    with one_thread():
        values, _ = sample(
            model(family, centre),
            Shifted(np.array(centre)),
            Sampling(20, 20, 1, 1),
            Stream.GROUP_SAMPLER,
            form="one name for all",
            target_accept=0.8,
            progress=False,
        )
    return values["x"].ravel().tolist()


if __name__ == "__main__":
    with ThreadPoolExecutor(3) as pool:
        print(json.dumps(list(pool.map(draws, FAMILIES))))
