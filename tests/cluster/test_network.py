"""The coordinator's address, on login nodes whose networks are made up: no test has a second machine."""

import socket
from types import SimpleNamespace

import psutil
import pytest

from pmor_dist.cluster.slurm.network import address_for_nodes
from pmor_dist.errors import InputError

ADDRESSES = {"lo": "127.0.0.1", "unplugged": "192.0.2.9", "eth0": "192.0.2.1", "ib0": "198.51.100.1"}


@pytest.fixture(autouse=True)
def login_node(monkeypatch):
    found = {name: [SimpleNamespace(family=socket.AF_INET, address=address)] for name, address in ADDRESSES.items()}
    monkeypatch.setattr(psutil, "net_if_addrs", lambda: found)
    monkeypatch.setattr(psutil, "net_if_stats", lambda: {n: SimpleNamespace(isup=n != "unplugged") for n in found})


@pytest.mark.parametrize(("of_the_name", "expected"), [("198.51.100.1", "198.51.100.1"), ("127.0.1.1", "192.0.2.1")])
def test_the_hosts_name_decides_unless_it_means_loopback(monkeypatch, of_the_name, expected):
    monkeypatch.setattr(socket, "gethostbyname", lambda name: of_the_name)
    assert address_for_nodes(None) == expected


def test_an_interface_can_be_named():
    assert address_for_nodes("ib0") == "198.51.100.1"
    with pytest.raises(InputError, match=r"has no 'ib1'\. It has: lo, eth0, ib0"):
        address_for_nodes("ib1")


def test_the_coordinator_may_have_an_interface_of_its_own(monkeypatch):
    monkeypatch.delenv("SLURM_JOB_ID", raising=False)
    assert address_for_nodes("ib1", "eth0") == "192.0.2.1"
    with pytest.raises(InputError, match=r"coordinator_interface: .* has no 'eth7'"):
        address_for_nodes("ib0", "eth7")
    monkeypatch.setenv("SLURM_JOB_ID", "12")  # it was submitted, and runs on a compute node
    assert address_for_nodes("ib0", "eth7") == "198.51.100.1"
