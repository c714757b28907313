"""Fixtures for the libraries' tests and the command line's."""

import pytest

from support.servers import Cluster, Server


@pytest.fixture(scope="session")
def shared_server():
    with Server() as server:
        yield server


@pytest.fixture(scope="session")
def shared_cluster():
    with Cluster() as cluster:
        yield cluster


@pytest.fixture
def server(shared_server):
    """An empty server. A test that changes its settings, or stops it, starts its own."""
    shared_server.flush()
    return shared_server


@pytest.fixture
def cluster(shared_cluster):
    """An empty cluster of three primaries."""
    shared_cluster.flush()
    return shared_cluster
