"""The model's place on a Dask worker. It is sent once, also to workers that join later, and never with a task."""

import pickle
from collections.abc import Iterator
from contextlib import contextmanager

from distributed import Worker, WorkerPlugin, get_worker

from pmor_dist.errors import PmorError
from pmor_dist.models.protocol import Model, Solver
from pmor_dist.training.task import Report, Setting, Task, run_task


class ModelPlugin(WorkerPlugin):
    """It keeps an open solver for each task that runs at once."""

    def __init__(self, pickled_model: bytes, setting: Setting) -> None:
        # Unpickled by the first task, where an error can reach the user.
        self._pickled_model = pickled_model
        self.setting = setting
        self._opened: list[Solver] = []
        self._idle: list[Solver] = []

    @contextmanager
    def borrow(self) -> Iterator[Solver]:
        try:
            solver = self._idle.pop()
        except IndexError:
            solver = self._model().open()
            self._opened.append(solver)
        try:
            yield solver
        finally:
            self._idle.append(solver)

    def _model(self) -> Model:
        try:
            model: Model = pickle.loads(self._pickled_model)
        except Exception as error:
            raise PmorError(f"a worker cannot load the model: {type(error).__name__}: {error}") from None
        return model

    def teardown(self, worker: Worker) -> None:
        for solver in self._opened:
            solver.close()


def work(plugin_name: str, task: Task) -> Report:
    """The function that Dask runs."""
    plugin = get_worker().plugins[plugin_name]
    assert isinstance(plugin, ModelPlugin)
    return run_task(task, plugin.setting, plugin.borrow)
