import pytest

from support.command import Command


@pytest.fixture
def exzset(server, tmp_path):
    return Command(server, tmp_path)


@pytest.fixture(params=["server", "cluster"])
def anywhere(request, tmp_path):
    return Command(request.getfixturevalue(request.param), tmp_path)
