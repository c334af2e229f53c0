"""A log density, sampled by nutpie: from a tape if that can be done, and by its public interface.

This is the one boundary around private names: nutpie's compiled model here, and what `tape` knows
of PyTensor's operations and Numba's cache. If any fails, the fit warns and takes the public way.
"""

import dataclasses
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from importlib.metadata import version
from typing import Any

import numpy as np
import nutpie
import pymc as pm
import pytensor
import pytensor.tensor as pt
from numba import NumbaWarning
from pytensor.graph import Apply, Op, rewrite_graph
from pytensor.graph.traversal import explicit_graph_inputs

from bayes_ndc.mortality.variables import graph_work, new_model
from bayes_ndc.progress import say, waiting

_INTERFACE_ERRORS = (ImportError, AttributeError, TypeError, KeyError)


class LogDensity:
    """`log_p` as a function of the vector `z`, which is typically near `centre`."""

    def __init__(self, log_p: Any, z: Any, centre: np.ndarray, progress: bool = False) -> None:
        self._log_p, self._z, self._size, self._progress = log_p, z, len(centre), progress
        self._tape: np.ndarray | None = None
        self._one_caller = threading.Lock()  # a PyTensor function keeps its inputs
        try:
            self._record(centre)
        except Exception as error:
            _warn_of_fallback(error)

    def __call__(self, z: np.ndarray) -> tuple[float, np.ndarray]:
        """The log density and its gradient. Where either is not finite, the density is -inf."""
        if self._tape is not None:
            return self._code.run(self._tape, z)
        with self._one_caller:
            log_p, gradient = self._compiled_function(np.asarray(z, dtype=float))
        return float(log_p) if np.isfinite(log_p + gradient.sum()) else -np.inf, gradient

    def sample(self, **options: Any) -> Any:
        """What `nutpie.sample` gives with `options`. The one variable is `z`."""
        if self._tape is not None:
            try:
                return _sample(self._private_model(), options)
            except _INTERFACE_ERRORS as error:
                _warn_of_fallback(error)
        return _sample(self._public_model, options)

    def _record(self, centre: np.ndarray) -> None:
        from bayes_ndc.inference.tape.machine_code import machine_code
        from bayes_ndc.inference.tape.recording import UnrecordableError, evaluate, record

        notice = "Compiling the sampler. This takes a few seconds, once on each machine."
        self._code = machine_code(lambda: waiting(notice, self._progress))
        at = centre + np.random.default_rng(0).normal(0, 0.01, self._size)
        with graph_work():
            try:
                tape = record(self._log_p, self._z, self._size)
            except UnrecordableError as operation:  # a rare one in a user's model: nobody's fault
                say(f"The fast sampler lacks {operation}, so this fit is slower.", self._progress)
                return
            expected = evaluate(self._log_p, self._z, at)
        found = self._code.run(tape, at)[0]
        if np.isfinite(expected) and not np.isclose(found, expected, rtol=1e-6, atol=0.01):
            raise ArithmeticError(f"the tape gives a log density of {found}, not {expected}")
        self._tape = tape

    def _private_model(self) -> Any:
        from nutpie.compile_pymc import CompiledPyMCModel

        size = self._size
        fields: dict[str, Any] = {f.name: None for f in dataclasses.fields(CompiledPyMCModel)}
        fields |= {
            "compiled_logp_func": self._code.log_density,
            "compiled_expand_func": self._code.copy_draw,
            "user_data": self._tape,
            "initial_point_func": lambda seed: np.random.default_rng(seed).uniform(-2, 2, size),
            "shape_info": (["z"], [slice(0, size)], [(size,)]),
            "n_expanded": size,
            "_n_dim": size,
            "_shapes": {"z": (size,)},
            "_coords": {},
            "dims": {},
        }
        return CompiledPyMCModel(**fields)

    @cached_property
    def _public_model(self) -> Any:
        self(np.zeros(self._size))  # any compiling is done here, and not in a chain's thread
        with self._compiling(), new_model({}) as model:
            log_p, _ = _CallingPython(self).make_node(pm.Flat("z", shape=self._size)).outputs
            pm.Potential("log_p", log_p)
            return nutpie.compile_pymc_model(model)

    @cached_property
    def _compiled_function(self) -> Any:
        with self._compiling():
            log_p: Any = rewrite_graph(self._log_p, ["canonicalize", "stabilize"], clone=True)
            [z] = explicit_graph_inputs(log_p)
            outputs: list[Any] = [log_p, pt.grad(log_p, z)]
            function = pytensor.function([z], outputs, "NUMBA")
            function(np.zeros(self._size))  # Numba compiles at the first call
            return function

    @contextmanager
    def _compiling(self) -> Iterator[None]:
        """Say that it compiles, and hide PyTensor's warnings, which users cannot act on."""
        notice = "Compiling the model."
        with waiting(notice, self._progress), graph_work(), warnings.catch_warnings():
            warnings.simplefilter("ignore", NumbaWarning)
            for advice in "PyTensor could not link to a BLAS", "Loop fusion failed", "Numba will":
                warnings.filterwarnings("ignore", advice)
            yield


class _CallingPython(Op):
    """A log density and its gradient, as an operation that a PyMC model may hold."""

    def __init__(self, density: LogDensity) -> None:
        self.density = density

    def make_node(self, z: Any) -> Apply:  # type: ignore[override]
        return Apply(self, [z], [pt.dscalar(), z.type()])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        outputs[0][0], outputs[1][0] = map(np.array, self.density(inputs[0]))

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list:
        return [cotangents[0] * outputs[1]]

    L_op: Any = pullback  # its name in PyTensor 2


def _warn_of_fallback(error: Exception) -> None:
    versions = ", ".join(f"{name} {version(name)}" for name in ("nutpie", "numba", "pytensor"))
    warnings.warn(
        f"The fast sampler failed with {versions} ({type(error).__name__}: {error}). This fit "
        "uses nutpie's public interface instead. The posterior is the same, but each fit now "
        "compiles first and samples on one core, so it takes several times as long. Upgrade "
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
