import shutil
import subprocess
import sys
import zipfile

from helpers import ROOT

PLACES = {"src/outsample": "outsample", "flows": "outsample/flows", "conf": "outsample/conf"}


def test_the_wheel_holds_every_module_and_config(tmp_path):
    expected = set()
    for source, place in PLACES.items():
        shutil.copytree(
            ROOT / source, tmp_path / source, ignore=shutil.ignore_patterns("__pycache__")
        )
        files = (path for path in (tmp_path / source).rglob("*") if path.is_file())
        expected |= {f"{place}/{path.relative_to(tmp_path / source)}" for path in files}
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path)
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation"],
        check=True,
        capture_output=True,
    )
    (wheel,) = (tmp_path / "dist").iterdir()
    assert {
        name for name in zipfile.ZipFile(wheel).namelist() if "dist-info" not in name
    } == expected
