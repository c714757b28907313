"""`lib` is a library on an empty server or cluster. `@pytest.mark.kinds` picks its connections."""

import pytest

from support.actors import CLIENTS, Actor, Journal, Library, on_both


def pytest_generate_tests(metafunc):
    if "kind" in metafunc.fixturenames:
        mark = metafunc.definition.get_closest_marker("kinds")
        metafunc.parametrize("kind", mark.args[0] if mark else on_both(CLIENTS), ids=str)


@pytest.fixture(scope="session")
def shared_actors():
    actors = {}
    yield actors
    for actor in actors.values():
        actor.kill()


@pytest.fixture
def connect(request, shared_actors):
    """Opens a library. With `apart`, its process is the test's own, to kill or to stall."""

    def connect(kind, host=None, *, apart=False):
        host = host or request.getfixturevalue("cluster" if kind.cluster else "server")
        if apart:
            actor = Actor(kind.runtime)
            request.addfinalizer(actor.kill)
            return Library(actor, kind, host)
        if kind.runtime not in shared_actors or not shared_actors[kind.runtime].alive():
            shared_actors[kind.runtime] = Actor(kind.runtime)
        library = Library(shared_actors[kind.runtime], kind, host)
        request.addfinalizer(library.session.close)
        return library

    return connect


@pytest.fixture
def lib(connect, kind):
    return connect(kind)


@pytest.fixture
def journal(tmp_path):
    return Journal(tmp_path)
