"""From a study to a cluster that is ready for tasks."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from pmor_dist.cluster.sizes import sizes_of
from pmor_dist.errors import PmorError, import_extra

if TYPE_CHECKING:
    from distributed import Client

    from pmor_dist.study import Study


class Cluster(Protocol):
    """What training needs of a cluster."""

    @property
    def client(self) -> "Client":
        """It need not be Dask's default client, and its workers may still be on their way."""

    @property
    def slots(self) -> int:
        """How many tasks it could run at once."""

    def demand(self, tasks: int) -> None:
        """Say how many tasks are running or waiting, so that it can grow or shrink."""

    def check(self) -> None:
        """Raise a `PmorError` if workers will never arrive. Cheap."""


@contextmanager
def open_cluster(
    study: "Study", run_folder: Path, workers: int | None = None, client: "Client | None" = None
) -> Iterator[Cluster]:
    """The study's cluster, or the one behind `client`. Leaving it ends all that it started, solves included."""
    with ExitStack() as stack:
        if client is None and study.cluster.kind == "scheduler":
            from pmor_dist.cluster.existing import connect

            client = stack.enter_context(connect(str(study.cluster.address), study.folder))
        try:
            cluster = stack.enter_context(_opener(study, Path(run_folder), workers, client))
        except OSError as error:
            raise PmorError(f"cannot start the workers: {error}") from error
        yield cluster


def _opener(study: "Study", run: Path, workers: int | None, client: "Client | None") -> AbstractContextManager[Cluster]:
    if client is not None:
        from pmor_dist.cluster.existing import open_existing

        return open_existing(client, run)
    settings, sizes = study.cluster, sizes_of(study, workers)
    if settings.dashboard:
        import_extra("bokeh", "dashboard", "cluster.dashboard")
    if settings.kind == "local":
        from pmor_dist.cluster.children import open_local

        return open_local(sizes, run, settings.dashboard)
    from pmor_dist.cluster.slurm.site import with_site_defaults

    settings = with_site_defaults(settings)
    if settings.nodes:
        from pmor_dist.cluster.slurm.allocation import open_allocation

        return open_allocation(settings, sizes, run)
    from pmor_dist.cluster.slurm.pool import open_pool

    return open_pool(settings, sizes, run)
