"""The `python` kind: a function `solve(s, p)` from a file, a module, a script or a notebook."""

from pmor_dist.models.python_solver.model import PythonModel

__all__ = ["PythonModel"]
