"""The study file: schema, expressions and messages."""

from pmor_dist.study.loading import load_study
from pmor_dist.study.model import CommandSpec, DataSpec, MatricesSpec, PymorSpec, PythonSpec
from pmor_dist.study.schema import Study

__all__ = ["CommandSpec", "DataSpec", "MatricesSpec", "PymorSpec", "PythonSpec", "Study", "load_study"]
