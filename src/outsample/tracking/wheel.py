"""This package as a wheel, for a registered model to carry. No index has it under its name."""

import base64
import hashlib
import io
import zipfile
from functools import cache
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

from outsample.text import digest

# In a clone, the last two lie outside the first.
_PACKAGES = ("outsample", "outsample.conf", "outsample.flows")
_WHEEL = "Wheel-Version: 1.0\nGenerator: outsample\nRoot-Is-Purelib: true\nTag: py3-none-any\n"


@cache
def own_wheel() -> tuple[str, bytes]:
    """Its file name and content, from the files that are installed."""
    distribution, files = metadata.distribution("outsample"), {}
    for package in _PACKAGES:
        (folder, *_) = map(Path, getattr(find_spec(package), "submodule_search_locations", ()))
        for path in sorted(folder.rglob("*")):
            if path.is_file() and "__pycache__" not in (inner := path.relative_to(folder)).parts:
                files[f"{package.replace('.', '/')}/{inner.as_posix()}"] = path.read_bytes()
    # MLflow keeps an environment per list of requirements, and so other code needs another name.
    code = digest([distribution.requires, [(name, _digest(files[name])) for name in sorted(files)]])
    release = f"{distribution.version.partition('+')[0]}+c{code[:12]}"
    stem = f"outsample-{release}"
    files[f"{stem}.dist-info/METADATA"] = _metadata(distribution, release).encode()
    files[f"{stem}.dist-info/WHEEL"] = _WHEEL.encode()
    lines = [f"{name},sha256={_digest(content)},{len(content)}" for name, content in files.items()]
    files[f"{stem}.dist-info/RECORD"] = "\n".join([*lines, f"{stem}.dist-info/RECORD,,\n"]).encode()
    wheel = io.BytesIO()
    with zipfile.ZipFile(wheel, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return f"{stem}-py3-none-any.whl", wheel.getvalue()


def _metadata(distribution: metadata.Distribution, release: str) -> str:
    lines = ["Metadata-Version: 2.1", "Name: outsample", f"Version: {release}"]
    needed = (line for line in distribution.requires or () if "extra ==" not in line)
    return "\n".join([*lines, *(f"Requires-Dist: {line}" for line in needed), ""])


def _digest(content: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=").decode()
