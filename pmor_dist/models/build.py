"""From a study to its model."""

from pmor_dist.models.convention import ConjugatedModel
from pmor_dist.models.protocol import Model
from pmor_dist.study import Study


def build_model(study: Study) -> Model:
    """The study's model, with time as exp(iωt)."""
    model = _of_its_kind(study)
    return ConjugatedModel(model) if model.traits().conjugated else model


def _of_its_kind(study: Study) -> Model:
    """Only that kind's code is imported."""
    match study.model.kind:
        case "matrices":
            from pmor_dist.models.matrices import MatricesModel

            return MatricesModel.from_study(study)
        case "python":
            from pmor_dist.models.python_solver import PythonModel

            return PythonModel.from_study(study)
        case "command":
            from pmor_dist.models.command import CommandModel

            return CommandModel.from_study(study)
        case "pymor":
            from pmor_dist.models.pymor_model import PymorModel

            return PymorModel.from_study(study)
    raise study.error("model.kind", "a study of the kind `data` has no solver, so nothing new can be solved")
