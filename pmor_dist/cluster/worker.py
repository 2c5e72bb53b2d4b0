"""One Dask worker, in a process of its own."""

import asyncio
import faulthandler
import gc
import importlib
import logging
import sys
import traceback
from contextlib import suppress
from typing import Any

import dask
import numpy as np
from distributed import Worker
from distributed.comm.addressing import get_address_host
from distributed.utils import get_ip

from pmor_dist.cluster.contact import Contact

_PRELOADED = ("pmor_dist.training.tasks.plugin", "pmor_dist.methods.tracked", "scipy.sparse.linalg")
_CONFIGURATION = {
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.worker.use-file-locking": False,
    "distributed.worker.lifetime.duration": None,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.tick.limit": "365d",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.comm.timeouts.connect": "60s",
}


class PrivateWorker(Worker):
    """It opens no HTTP port, and does not wait for a solve when it has to close."""

    def start_http_server(self, *arguments: Any, **options: Any) -> None:
        pass

    async def close(self, *arguments: Any, **options: Any) -> str | None:  # type: ignore[override]
        return await super().close(executor_wait=False, timeout=2, reason=options.get("reason", "closed"))


def prepare() -> None:
    """Do once what every worker would do: they are all forked from this process."""
    dask.config.set(_CONFIGURATION)
    logging.getLogger("distributed").setLevel(logging.WARNING)
    faulthandler.enable()
    for module in _PRELOADED:
        with suppress(ImportError):  # the first task says so, to the user
            importlib.import_module(module)
    gc.freeze()


def serve(contact: Contact, name: str, interface: str | None, scratch: str) -> bool:
    """Run tasks until the scheduler goes away. The answer is whether it was ever reached."""

    async def run() -> bool:
        try:
            address, modules = contact.read_address()
            sys.path += [entry for entry in modules if entry not in sys.path]
            worker = await PrivateWorker(
                address,
                name=name,
                interface=interface,
                host=None if interface else get_ip(get_address_host(address)),  # or it listens on every address
                security=contact.security(),
                nthreads=1,
                memory_limit=0,
                death_timeout=120,
                local_directory=scratch,
            )
        except Exception as error:
            traceback.print_exc()
            print(f"The worker could not join the coordinator: {error}", file=sys.stderr)
            return False
        await worker.finished()
        return True

    np.random.seed()  # forks would share their noise otherwise
    return asyncio.new_event_loop().run_until_complete(run())
