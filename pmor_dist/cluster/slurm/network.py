"""The address at which compute nodes reach the coordinator."""

import socket
from contextlib import suppress

import psutil

from pmor_dist.errors import InputError


def address_for_nodes(interface: str | None) -> str:
    """That of the interface; with none named, that of this machine's name, or else its first beyond loopback."""
    up = [name for name, status in psutil.net_if_stats().items() if status.isup]
    addresses: dict[str, list[str]] = {
        name: [address.address for address in found if address.family == socket.AF_INET]
        for name, found in psutil.net_if_addrs().items()
        if name in up
    }
    if interface is not None:
        if not addresses.get(interface):
            usable = ", ".join(name for name in addresses if addresses[name])
            raise InputError(f"cluster.interface: {socket.gethostname()} has no {interface!r}. It has: {usable}")
        return addresses[interface][0]
    outward = [address for found in addresses.values() for address in found if not address.startswith("127.")]
    with suppress(OSError):
        if outward and (named := socket.gethostbyname(socket.gethostname())) in outward:
            return named
    return outward[0] if outward else "127.0.0.1"
