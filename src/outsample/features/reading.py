"""Which columns of its bars a trial can read."""

from outsample.config.features import MEASURE_INPUT
from outsample.config.settings import Settings
from outsample.data.series import PriceSeries
from outsample.data.side_tables import SIZE
from outsample.data.table import REALIZED_COLUMNS, VALUE_COLUMNS, realized_columns
from outsample.features.indicators import find_indicator
from outsample.features.own import is_own

_EVERY = frozenset([*VALUE_COLUMNS, *REALIZED_COLUMNS])
_OF_MEASURES = _EVERY - {"volume"}


def columns_read(series: PriceSeries, settings: Settings) -> frozenset[str]:
    """Users' code may read any. A realized variance is the proxy of every trial."""
    features, read = settings.features, {series.column}
    classes = {value for key, value in settings.flat().items() if key.endswith("._target_")}
    is_built_in = all(str(path).startswith("outsample.") for path in classes)
    if not is_built_in or any(map(is_own, (*features.indicators, *features.cross_section))):
        return _EVERY
    has_part = any(".variance." in str(path) for path in classes)
    if has_part or settings.reads_measures or realized_columns(series.bars):
        read |= _OF_MEASURES
    for name in (name for name in features.indicators if not MEASURE_INPUT.fullmatch(name)):
        columns = set(find_indicator(name).columns) - {"level"}
        read |= columns | ({"close"} if columns - {"volume"} else set())  # which adjusts the others
    if any(spec.over_price for spec in features.exogenous):
        read |= {"close"}
    is_by_size = any(spec.series == SIZE for spec in settings.panel.neutral)
    if is_by_size or any(n.lower().startswith("traded_value") for n in features.cross_section):
        read |= {"volume", "close"}
    return frozenset(read)
