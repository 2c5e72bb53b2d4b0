"""What a worker needs to set up a model of the `matrices` kind. It holds the files' names, not their matrices."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from scipy import sparse

from pmor_dist.errors import InputError
from pmor_dist.examples import EXAMPLES
from pmor_dist.models.fingerprint import Files, ModelChangedError, unreadable_on_worker
from pmor_dist.models.matrices.canonical import canonical_matrix, matrix_digest
from pmor_dist.models.matrices.files import MatrixFiles, MatrixInFile
from pmor_dist.models.matrices.system import System
from pmor_dist.study.expression import AffineTerm


@dataclass(frozen=True)
class BuiltIn:
    example: str


@lru_cache(maxsize=1)
def example_matrices(example: str) -> dict[str, Any]:
    return EXAMPLES[example]()


def read_matrix(name: str, source: Any, files: MatrixFiles) -> sparse.csc_array:
    """The canonical matrix from a `MatrixInFile`, a `BuiltIn` or an array."""
    if isinstance(source, MatrixInFile):
        return files.matrix(source, name)
    return canonical_matrix(example_matrices(source.example)[name] if isinstance(source, BuiltIn) else source)


@dataclass(frozen=True)
class MatricesRecipe:
    """`sources` and `digests` go by the matrices' names. `reference` is the s and p whose factorisation is reused."""

    expressions: dict[str, tuple[AffineTerm, ...]]
    sources: dict[str, Any]
    digests: dict[str, str]
    depends: Files
    reference: dict[str, complex]
    whole_state: bool
    sketched: bool
    keep_states: bool

    def system(self) -> System:
        """Read the matrices, which must be those that the run started with."""
        self.depends.verify()
        try:
            with MatrixFiles() as files:
                files.open_together(self.sources.values())
                matrices = {name: read_matrix(name, source, files) for name, source in self.sources.items()}
        except InputError as error:
            raise unreadable_on_worker(error) from None
        for name, matrix in matrices.items():
            if matrix_digest(matrix) != self.digests[name]:
                raise ModelChangedError.of(f"matrix {name}")
        return System.of(self.expressions, matrices, whole_state=self.whole_state)
