"""Watching real processes: waiting for a condition, and finding what a cluster has started."""

import os
import time
from contextlib import suppress

import psutil

MARK = "PMOR_DIST_TEST_MARK"
"""A test sets this variable to a value of its own, which all that it starts then inherits."""


def wait_until(condition, seconds=180):
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {seconds} s in vain"
        time.sleep(0.1)
    return value


def marked_processes():
    """The living processes, besides this one, that have inherited its mark."""
    found = []
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if process.pid != os.getpid() and process.environ().get(MARK) == os.environ[MARK]:
                found.append(process)
    return found


def listening_addresses(processes):
    connections = [connection for process in processes for connection in process.net_connections("tcp")]
    return {tuple(connection.laddr) for connection in connections if connection.status == psutil.CONN_LISTEN}
