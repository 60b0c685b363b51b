import pytest

from cavity.checking.known_bugs import search


@pytest.fixture
def no_known_bugs(monkeypatch):
    """An empty catalogue, for tests of reading and comparing: a search takes a second or two for each failure."""
    monkeypatch.setattr(search, "_FORMS", [])
