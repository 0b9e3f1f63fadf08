"""A champion as an MLflow model. Stored models name this module, so it must keep its place."""

import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from outsample.backtesting.identity import extra_versions, library_versions
from outsample.config.reading import ReadOptions
from outsample.config.resolve import amended
from outsample.data.ingest import Sources
from outsample.data.ingestion import Ingestion
from outsample.data.reading.formats import read_frame
from outsample.data.table import REALIZED_COLUMNS, VALUE_COLUMNS
from outsample.live.champion import Champion
from outsample.live.issuing import issue, latest_trial
from outsample.tracking.wheel import own_wheel
from outsample.workspace import write_atomically

CHAMPION_FILE = "champion.json"


@dataclass(frozen=True)
class _Forecaster:
    champion: Champion

    def predict(self, model_input: pd.DataFrame, params: dict[str, Any] | None = None) -> Any:
        """Refit on a price table, and forecast from its last row."""
        champion, model_input = self.champion, model_input.infer_objects()
        if "horizon" in (params or {}):
            override = f"evaluation.horizon={(params or {})['horizon']}"
            champion = replace(champion, settings=amended(champion.settings, [override]))
        layout = champion.layout
        reading = read_frame(layout.named(model_input, champion.series), ReadOptions())
        trial = latest_trial(champion, Sources(Ingestion("the prices", reading)))
        with threadpool_limits(1):
            forecasts = issue(champion, trial)
        names = [*layout.model_names, "origin", "step", "date", *champion.model_numbers, "status"]
        return forecasts[names]


def _load_pyfunc(path: str) -> _Forecaster:
    return _Forecaster(Champion.from_json(Path(path).read_bytes()))


def save_model(champion: Champion, is_dated: bool, folder: Path) -> Path:
    """It holds settings and source text, and no pickle, so that a later release can load it."""
    import mlflow.pyfunc
    from mlflow.models import ModelSignature
    from mlflow.types import ColSpec, ParamSchema, ParamSpec, Schema
    from mlflow.types.schema import AnyType

    time = "datetime" if is_dated else "long"
    inputs = [ColSpec(time, "date"), ColSpec("string", "series", required=False)]
    # Of any type, since MLflow refuses to pass whole numbers, such as volumes, for doubles.
    numeric = (*VALUE_COLUMNS, *REALIZED_COLUMNS)
    any_type = AnyType()  # type: ignore[no-untyped-call]
    inputs += [ColSpec(any_type, name, required=False) for name in numeric]
    outputs = [ColSpec(time, "origin"), ColSpec("long", "step"), ColSpec(time, "date")]
    numbers = champion.model_numbers
    outputs += [*(ColSpec("double", name) for name in numbers), ColSpec("string", "status")]
    outputs[:0] = [ColSpec("string", name) for name in champion.layout.model_names]
    horizon = ParamSpec("horizon", "long", champion.settings.evaluation.horizon)
    wheel, content = own_wheel()
    (folder / CHAMPION_FILE).write_bytes(champion.to_json())
    with warnings.catch_warnings(action="ignore"):  # of there being no example input
        mlflow.pyfunc.save_model(
            str(folder / "model"),
            loader_module=__name__,
            data_path=str(folder / CHAMPION_FILE),
            signature=ModelSignature(Schema([*inputs]), Schema([*outputs]), ParamSchema([horizon])),
            pip_requirements=[f"wheels/{wheel}", *_libraries(champion)],
        )
    write_atomically(folder / "model" / "wheels" / wheel, content)
    return folder / "model"


def _libraries(champion: Champion) -> list[str]:
    """The numerical ones as they were tested. The wheel asks for the rest."""
    pins = {name: found for name, found in library_versions().items() if name != "torch"}
    pins |= extra_versions(champion.settings)
    return [f"{name}=={found.partition('+')[0]}" for name, found in pins.items() if found]
