"""From a study of the `matrices` kind to its model."""

import os
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

from scipy import sparse

from pmor_dist.errors import InputError
from pmor_dist.models.fingerprint import declared, digest
from pmor_dist.models.linear import mumps
from pmor_dist.models.matrices.canonical import matrix_digest
from pmor_dist.models.matrices.files import MatrixFiles, MatrixInFile
from pmor_dist.models.matrices.recipe import BuiltIn, MatricesRecipe, example_matrices, read_matrix
from pmor_dist.models.matrices.solver import MatricesSolver, open_direct, open_mumps
from pmor_dist.models.matrices.system import System
from pmor_dist.models.processes.group import ProcessGroup
from pmor_dist.models.processes.launch import Launch
from pmor_dist.models.protocol import Solver
from pmor_dist.study import MatricesSpec, Study
from pmor_dist.study.expression import IDENTITY, AffineTerm, canonical, parse
from pmor_dist.study.model import STATE
from pmor_dist.surrogate.record import Traits

_EXPRESSIONS = ("operator", "input", "output", "feedthrough", "norm")
# Near the middle of the band and of the box, but at no round number, where a coefficient might vanish.
_REFERENCE_POSITION = 0.4871 - 0.0013j
_REFERENCE_COORDINATE = 0.0137


@dataclass(frozen=True)
class MatricesModel:
    """With a `launch`, the solves run in child processes: for MUMPS, or so that a timeout can end them."""

    recipe: MatricesRecipe
    digests: dict[str, str]
    facts: Traits
    launch: Launch | None

    @classmethod
    def from_study(cls, study: Study) -> Self:
        spec, band, box = study.model, study.band, study.box
        assert isinstance(spec, MatricesSpec)
        whole_state = spec.output == STATE
        with MatrixFiles() as files:
            available = _available(study, spec, files)
            expressions = _expressions(study, spec, available)
            used = sorted({term.matrix for terms in expressions.values() for term in terms} - {IDENTITY})
            files.open_together(available[name] for name in used)
            matrices: dict[str, sparse.csc_array] = {}
            for name in used:
                with study.blame(f"model.matrices.{name}" if name in spec.matrices else "model.file"):
                    matrices[name] = read_matrix(name, available[name], files)
        system = System.of(expressions, matrices, whole_state=whole_state, error=study.error)
        if unused := system.unused_unknown():
            raise study.error("model.operator", f"is singular at every frequency: {unused} is zero in all its matrices")

        digests, depends = declared(study)
        digests |= {key: digest(canonical(terms)) for key, terms in expressions.items()}
        digests |= {"output": digest(STATE)} if whole_state else {}
        matrix_digests = {name: matrix_digest(matrix) for name, matrix in matrices.items()}
        digests |= {f"matrix {name}": known for name, known in matrix_digests.items()}

        traits = spec.traits(Traits(system.is_real(band, box), whole_state=whole_state and not spec.feedthrough))
        reference: dict[str, complex] = {"s": complex(band.line(_REFERENCE_POSITION))}
        reference |= box.named(box.point([_REFERENCE_COORDINATE] * box.dimension))
        # Training takes the conjugate of a real model's sketch for a free sample, which needs a real state as well.
        sketched = not traits.real or system.has_real_state(band, box)
        # An array is replaced by its canonical copy, which the caller cannot change.
        sources = {
            name: available[name] if isinstance(available[name], MatrixInFile | BuiltIn) else matrices[name]
            for name in used
        }
        keep_states = study.training.keep_states
        recipe = MatricesRecipe(
            expressions, sources, matrix_digests, depends, reference, whole_state, sketched, keep_states
        )
        return cls(recipe, digests, traits, _launch(study, system, reference))

    def fingerprint(self) -> dict[str, str]:
        return dict(self.digests)

    def traits(self) -> Traits:
        return self.facts

    def open(self) -> Solver:
        if self.launch is None:
            return MatricesSolver(self.recipe)
        return ProcessGroup(partial(open_mumps if self.launch.linked else open_direct, self.recipe), self.launch)


def _available(study: Study, spec: MatricesSpec, files: MatrixFiles) -> dict[str, Any]:
    """Where each name that the expressions may use comes from."""
    sources: dict[str, Any] = {}
    if spec.example:
        sources |= dict.fromkeys(example_matrices(spec.example), BuiltIn(spec.example))
    if spec.file:
        path = study.file("model.file", spec.file)
        with study.blame("model.file"):
            if not (names := files.names(path)):
                raise InputError(f'{path} is one matrix without a name. Name it: matrices = {{ K = "{spec.file}" }}')
        sources |= {name: MatrixInFile(path, name) for name in names}
    for name, source in spec.matrices.items():
        if isinstance(source, str):
            # A colon may also be part of the path. Path.exists would raise for a name that is too long.
            whole = ":" not in source or os.path.exists(study.folder / source)  # noqa: PTH110
            file, _, selector = (source, "", "") if whole else source.rpartition(":")
            source = MatrixInFile(study.file(f"model.matrices.{name}", file), selector.strip())
        sources[name] = source
    return sources


def _expressions(study: Study, spec: MatricesSpec, available: dict[str, Any]) -> dict[str, tuple[AffineTerm, ...]]:
    expressions = {}
    for key in _EXPRESSIONS:
        if (text := getattr(spec, key)) is not None and (key, text) != ("output", STATE):
            with study.blame(f"model.{key}"):
                expressions[key] = parse(text, available, study.box.names, spec.constants)
    return expressions


def _launch(study: Study, system: System, reference: dict[str, complex]) -> Launch | None:
    if not mumps.installed():
        if study.model.ranks > 1:
            raise study.error("model.ranks", f"matrices are factorised across ranks by MUMPS. {mumps.HOW_TO_INSTALL}")
    elif study.model.ranks > 1 or (
        system.operator.shape[0] >= mumps.SMALLEST_SIZE and mumps.pays_off(system.family(reference))
    ):
        return Launch.from_study(study, linked=mumps.EXTENSION)
    return Launch.from_study(study) if study.model.timeout else None
