"""One `outsample ui`, for the tests that look at its pages in Chromium."""

import pytest

from processes import served_ui


@pytest.fixture(scope="package")
def ui(tmp_path_factory):
    with served_ui(tmp_path_factory.mktemp("browser")) as served:
        yield served
