"""The address at which compute nodes reach the coordinator."""

import os
import socket
from contextlib import suppress

import psutil

from pmor_dist.errors import InputError


def address_for_nodes(interface: str | None, coordinator_interface: str | None = None) -> str:
    """That of the interface; with none named, that of this machine's name, or else its first beyond loopback."""
    up = [name for name, status in psutil.net_if_stats().items() if status.isup]
    addresses: dict[str, list[str]] = {
        name: [address.address for address in found if address.family == socket.AF_INET]
        for name, found in psutil.net_if_addrs().items()
        if name in up
    }
    # A coordinator in a job is on a compute node, which need not have the login node's interface.
    as_a_worker = "SLURM_JOB_ID" in os.environ and not addresses.get(coordinator_interface or "")
    if coordinator_interface and not as_a_worker:
        key, interface, advice = "coordinator_interface", coordinator_interface, ""
    else:
        key, advice = "interface", ". If only the workers' nodes have it, name this one's in coordinator_interface"
    if interface is not None:
        if not addresses.get(interface):
            usable = ", ".join(name for name in addresses if addresses[name])
            raise InputError(f"cluster.{key}: {socket.gethostname()} has no {interface!r}. It has: {usable}{advice}")
        return addresses[interface][0]
    outward = [address for found in addresses.values() for address in found if not address.startswith("127.")]
    with suppress(OSError):
        if outward and (named := socket.gethostbyname(socket.gethostname())) in outward:
            return named
    return outward[0] if outward else "127.0.0.1"
