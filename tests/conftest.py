import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("quick")

# The tests must not reach a developer's shared servers or workspace.
for name in ("MLFLOW_TRACKING_URI", "PREFECT_API_URL", "OUTSAMPLE_HOME"):
    os.environ.pop(name, None)
os.environ.update(MLFLOW_DISABLE_TELEMETRY="true", DO_NOT_TRACK="true")


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def vendor_data():
    folder = os.environ.get("OUTSAMPLE_REFERENCE_DATA")
    if not folder:
        pytest.skip("OUTSAMPLE_REFERENCE_DATA is not set: vendors' files cannot be redistributed")
    return Path(folder)


@pytest.fixture(scope="session")
def nasdaq():
    from arch.data import nasdaq

    return nasdaq.load()
