"""From overrides, and any prices passed in from Python, to a checked plan."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from outsample.backtesting.identity import forget_own_code, own_module_names
from outsample.backtesting.plan import Plan, plan_sweep
from outsample.backtesting.search import check_search
from outsample.config.repeat import forget_groups
from outsample.config.sweep import Sweep, expand
from outsample.data.ingestion import Ingestion, reading_key
from outsample.data.reading.formats import read_frame
from outsample.errors import ConfigError


def checked_plan(sweep: Sweep, given: Ingestion | None = None) -> Plan:
    """Plan a sweep, and refuse what its workers could not run. This starts and writes nothing."""
    # The user's files may have been edited since this process last ran a sweep.
    forget_own_code()
    forget_groups()
    if any("__main__" in own_module_names(settings) for settings in sweep.trials):
        raise ConfigError(
            "A sweep's worker processes cannot import a model or an indicator from __main__, that "
            "is, from your script or notebook. Move it to a file of its own in your config folder."
        )
    plan = plan_sweep(sweep, given)
    if sweep.space is not None:
        check_search(plan, sweep.space)
    return plan


def plan_of(
    overrides: Sequence[str],
    config_dir: str | Path | None,
    prices: "pd.DataFrame | pd.Series | None" = None,
) -> Plan:
    """Prices become a snapshot, which the trials name. So each can be repeated from its run."""
    if isinstance(prices, list | tuple | str | Path):
        raise ConfigError(
            "A sweep takes the prices first, as a table or as None, and then the overrides: "
            'outsample.sweep(None, ["data.path=prices.csv", "model=drift,ets"]).'
        )
    sweep = expand(overrides, config_dir)
    if prices is None:
        return checked_plan(sweep)
    # The symbols of the default source say nothing about the prices that were passed in.
    has_symbols = any(word.lstrip("+").startswith("data.symbols=") for word in overrides)
    overrides = overrides if has_symbols else [*overrides, "data.symbols=[]"]
    readings = {reading_key(settings.data) for settings in expand(overrides, config_dir).trials}
    if len(readings) > 1:
        raise ConfigError("The prices are read once, so their source and format cannot be swept.")
    given = Ingestion("the prices", read_frame(prices, readings.pop()), frame=prices)
    given = given.before(sweep.trials[0].evaluation.reserve)
    return checked_plan(expand([*overrides, f"data.snapshot={given.snapshot}"], config_dir), given)
