"""The model's place on a Dask worker. It is sent once, also to workers that join later, and never with a task."""

import pickle
import threading

from distributed import Worker, WorkerPlugin, get_worker

from pmor_dist.errors import PmorError
from pmor_dist.models.protocol import Model, Solver
from pmor_dist.training.tasks.task import Report, Task, TaskContext, run_task

_opening = threading.Lock()


class ModelPlugin(WorkerPlugin):
    """The first task that needs a solve opens the solver, so that any error reaches the user."""

    def __init__(self, pickled_model: bytes, context: TaskContext) -> None:
        self.context = context
        self._pickled_model = pickled_model
        self._solver: Solver | None = None

    def solver(self) -> Solver:
        with _opening:
            if self._solver is None:
                self._solver = self._model().open()
            return self._solver

    def _model(self) -> Model:
        try:
            model: Model = pickle.loads(self._pickled_model)
        except Exception as error:
            raise PmorError(f"a worker cannot load the model: {type(error).__name__}: {error}") from None
        return model

    def teardown(self, worker: Worker) -> None:
        if self._solver is not None:
            self._solver.close()


def work(plugin_name: str, task: Task) -> Report:
    """The function that Dask runs."""
    plugin = get_worker().plugins[plugin_name]
    assert isinstance(plugin, ModelPlugin)
    return run_task(task, plugin.context, plugin.solver)
