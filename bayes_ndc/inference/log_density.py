"""A log density, sampled by nutpie: from a tape if that can be done, and by its public interface.

This is the one boundary around private names: nutpie's compiled model here, and what `tape` knows
of PyTensor's operations and Numba's cache. If any fails, the fit warns and takes the public way.
"""

import dataclasses
import threading
import warnings
from collections.abc import Callable
from functools import cached_property
from importlib.metadata import version
from typing import Any

import numpy as np
import nutpie
import pytensor
import pytensor.tensor as pt
from numba import NumbaWarning
from nutpie.compiled_pyfunc import from_pyfunc
from pytensor.graph import rewrite_graph
from pytensor.graph.traversal import explicit_graph_inputs

from bayes_ndc.mortality.variables import graph_work
from bayes_ndc.progress import say, waiting

_INTERFACE_ERRORS = (ImportError, AttributeError, TypeError, KeyError)
WHOLE_POSTERIOR = (0.01, 1, 1, 2, 4)  # how far out a tape is checked, in standard deviations


class Density:
    """A Python function of a vector of that size, which gives a log density and its gradient."""

    def __init__(self, function: Callable, size: int) -> None:
        self._function, self._size = function, size

    def __call__(self, z: np.ndarray) -> tuple[float, np.ndarray]:
        """The log density and its gradient. Where either is not finite, the density is -inf."""
        with np.errstate(all="ignore"):
            log_p, gradient = self._function(np.asarray(z, dtype=float))
            return float(log_p) if np.isfinite(log_p + gradient.sum()) else -np.inf, gradient

    def sample(self, **options: Any) -> Any:
        """What `nutpie.sample` gives with `options`. The one variable is `z`."""
        model = from_pyfunc(
            self._size,
            make_logp_fn=lambda: self,
            make_expand_fn=lambda *_: lambda z: {"z": z.copy()},
            expanded_dtypes=[np.dtype(float)],
            expanded_shapes=[(self._size,)],
            expanded_names=["z"],
            make_initial_point_fn=self._start,
        )
        return _sample(model, options)

    def _start(self, seed: int) -> np.ndarray:
        return np.random.default_rng(seed).uniform(-2, 2, self._size)


class LogDensity(Density):
    """The graph `log_p` as a function of the vector `z`: on a tape, or else compiled.

    The tape is checked at a random point for each of the `spreads` about `centre`.
    """

    def __init__(
        self,
        log_p: Any,
        z: Any,
        centre: np.ndarray,
        progress: bool = False,
        spreads: tuple[float, ...] = WHOLE_POSTERIOR,
    ) -> None:
        super().__init__(self._run, len(centre))
        self._log_p, self._progress = log_p, progress
        self._one_caller = threading.Lock()  # a PyTensor function keeps its inputs
        self.tape: np.ndarray | None = None
        shocks = np.random.default_rng(0).normal(size=(len(spreads), self._size))
        try:
            self._record(z, centre + np.c_[list(spreads)] * shocks)
        except Exception as error:
            _warn_of_fallback(error)

    def sample(self, **options: Any) -> Any:
        if self.tape is not None:
            try:
                return _sample(self._private_model(), options)
            except _INTERFACE_ERRORS as error:
                _warn_of_fallback(error)
        self(np.zeros(self._size))  # any compiling is done here, and not in a chain's thread
        return super().sample(**options)

    def _run(self, z: np.ndarray) -> tuple[float, np.ndarray]:
        if self.tape is not None:
            return self._code.run(self.tape, z)
        with self._one_caller:
            return self._compiled_function(z)

    def _record(self, z: Any, points: np.ndarray) -> None:
        from bayes_ndc.inference.tape.machine_code import machine_code
        from bayes_ndc.inference.tape.recording import UnrecordableError, evaluate, record
        from bayes_ndc.inference.tape.verification import verify

        notice = "Compiling the sampler. This takes a few seconds, once on each machine."
        self._code = machine_code(lambda: waiting(notice, self._progress))
        with graph_work():
            try:
                tape = record(self._log_p, z, self._size)
            except UnrecordableError as operation:  # a rare one in a user's model: nobody's fault
                say(f"The fast sampler lacks {operation}, so this fit is slower.", self._progress)
                return
            expected = evaluate(self._log_p, z, points)
        verify(lambda point: self._code.run(tape, point), points, expected)
        self.tape = tape

    def _private_model(self) -> Any:
        from nutpie.compile_pymc import CompiledPyMCModel

        size = self._size
        fields: dict[str, Any] = {f.name: None for f in dataclasses.fields(CompiledPyMCModel)}
        fields |= {
            "compiled_logp_func": self._code.log_density,
            "compiled_expand_func": self._code.copy_draw,
            "user_data": self.tape,
            "initial_point_func": self._start,
            "shape_info": (["z"], [slice(0, size)], [(size,)]),
            "n_expanded": size,
            "_n_dim": size,
            "_shapes": {"z": (size,)},
            "_coords": {},
            "dims": {},
        }
        return CompiledPyMCModel(**fields)

    @cached_property
    def _compiled_function(self) -> Any:
        with (
            waiting("Compiling the model.", self._progress),
            graph_work(),
            warnings.catch_warnings(),
        ):
            warnings.simplefilter("ignore", NumbaWarning)  # users cannot act on any of these
            for advice in "PyTensor could not link to a BLAS", "Loop fusion failed", "Numba will":
                warnings.filterwarnings("ignore", advice)
            log_p: Any = rewrite_graph(self._log_p, ["canonicalize", "stabilize"], clone=True)
            [z] = explicit_graph_inputs(log_p)
            outputs: list[Any] = [log_p, pt.grad(log_p, z)]
            function = pytensor.function([z], outputs, "NUMBA")
            function(np.zeros(self._size))  # Numba compiles at the first call
            return function


def _warn_of_fallback(error: Exception) -> None:
    versions = ", ".join(f"{name} {version(name)}" for name in ("nutpie", "numba", "pytensor"))
    warnings.warn(
        f"The fast sampler failed with {versions} ({type(error).__name__}: {error}). This fit "
        "uses nutpie's public interface instead. The posterior is the same, but each fit now "
        "samples on one core and may compile first, so it takes several times as long. Upgrade "
        "bayes-ndc, or install the versions in its constraints.txt.",
        RuntimeWarning,
        stacklevel=2,
    )


def _sample(model: Any, options: dict[str, Any]) -> Any:
    # A blocking call would answer Ctrl-C with a partial trace.
    running = nutpie.sample(model, blocking=False, **options)
    try:
        return running.wait()
    except BaseException:
        running.cancel()
        raise
