import pytest


@pytest.fixture(scope="session")
def home(tmp_path_factory):
    """Shared by the tests that need Prefect, whose database takes long to create."""
    return tmp_path_factory.mktemp("servers") / "odd %41 name?"
