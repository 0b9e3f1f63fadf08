"""The Prefect flows. Call them, nest them in your own, or `.serve()` and `.deploy()` them."""

from .nightly import nightly_flow
from .sweep import sweep_flow

__all__ = ["nightly_flow", "sweep_flow"]
