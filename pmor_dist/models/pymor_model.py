"""A pyMOR model with a transfer function, solved by pyMOR."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.models.python_solver import PythonModel
from pmor_dist.models.python_solver.target import Target
from pmor_dist.study import PymorSpec, Study
from pmor_dist.surrogate.record import Traits


class PymorModel:
    @staticmethod
    def from_study(study: Study) -> PythonModel:
        assert isinstance(study.model, PymorSpec)
        model = study.model.model
        if not hasattr(getattr(model, "transfer_function", model), "eval_tf"):
            raise study.error("model", f"a {type(model).__name__} has no transfer function. Wrap it in solve(s, p)")
        if model.sampling_time:
            raise study.error("model", "is in discrete time. Convert it with to_continuous()")
        if study.model.ranks > 1:
            raise study.error("model.ranks", "a pyMOR model is solved on one rank")
        names = {
            name: (name,) if size == 1 else tuple(f"{name}[{index}]" for index in range(size))
            for name, size in model.parameters.items()
        }
        needed = [entry for entries in names.values() for entry in entries]
        if set(needed) != set(study.box.names):
            raise study.error("parameters", f"must be those of the pyMOR model: {', '.join(needed) or 'none'}")
        transfer = Transfer(model, names)
        with study.blame("model"):
            target = Target.of(transfer, study.folder)
        return PythonModel.of(target, study, Traits(real=transfer.is_real(study)))


@dataclass(frozen=True)
class Transfer:
    """C(s) K(s)⁻¹ B(s) + D(s) with its state or, where pyMOR has no such factors, the transfer function alone.

    `names` gives, for each of pyMOR's parameters, the study's names for its entries.
    The name, the module and the fields of this class enter the fingerprint of stored runs.
    """

    model: Any
    names: dict[str, tuple[str, ...]]

    def __call__(self, s: complex, p: Mapping[str, float]) -> Array | tuple[Array, Array]:
        function, mu = self._function, self._mu(p)
        if not self._is_factorised:
            return np.asarray(function.eval_tf(s, mu=mu))
        mu = mu.with_(s=s)
        state = function.K.apply_inverse(function.B.as_range_array(mu=mu), mu=mu)
        output = function.C.apply(state, mu=mu) + function.D.as_range_array(mu=mu)
        return output.to_numpy(), state.to_numpy()

    def is_real(self, study: Study) -> bool:
        """Whether each factor at s̄ is the conjugate of that at s, tried on real vectors. Nothing is solved."""
        function, box, random = self._function, study.box, np.random.default_rng(0)
        if not self._is_factorised:
            return False
        for s in study.band.line(np.array([0.23, 0.61, 0.87])).tolist():
            mu = self._mu(box.named(box.point(random.uniform(-1, 1, box.dimension).tolist())))
            for factor in (function.K, function.B, function.C, function.D):
                try:
                    vector = factor.source.from_numpy(random.standard_normal((factor.source.dim, 1)))
                    value, mirrored = (factor.apply(vector, mu=mu.with_(s=z)).to_numpy() for z in (s, s.conjugate()))
                except NotImplementedError:  # the vectors of an external solver
                    return False
                if not np.allclose(value, mirrored.conj(), rtol=1e-13, atol=0):
                    return False
        return True

    @property
    def _is_factorised(self) -> bool:
        """In older versions of pyMOR the factors are not operators, and are not used here."""
        return hasattr(getattr(self._function, "K", None), "apply_inverse")

    @property
    def _function(self) -> Any:
        return getattr(self.model, "transfer_function", self.model)

    def _mu(self, p: Mapping[str, float]) -> Any:
        return self.model.parameters.parse({name: [p[entry] for entry in self.names[name]] for name in self.names})
