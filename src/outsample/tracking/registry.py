"""Champions in MLflow's model registry: a registered model per series, with two aliases."""

import json
import math
import re
import tempfile
import uuid
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from outsample.config.groups import load_groups
from outsample.config.resolve import amended
from outsample.config.settings import Settings, from_yaml
from outsample.data.arrow import parquet_frame
from outsample.errors import ConfigError, ServiceError, suggestion
from outsample.evaluation.identity import digest, own_sources
from outsample.evaluation.panel.grid import PanelGrid
from outsample.evaluation.panel.scores import panel_scores
from outsample.evaluation.scoring.grid import own_grid
from outsample.evaluation.scoring.tables import score
from outsample.evaluation.tasks import main_task
from outsample.evaluation.trial import effective
from outsample.live.champion import Champion, following_the_source, with_anchored_members
from outsample.tracking.pyfunc import CHAMPION_FILE, save_model
from outsample.tracking.records import CONFIG_DIR, FOLDER, OWN_CODE, ROLE
from outsample.tracking.store import Store
from outsample.tracking.sweeps import Archive
from outsample.workspace import write_atomically

CHAMPION, PREVIOUS = "champion", "previous"

_SERIES = "outsample.series"
_KEPT_SCORES = ("origins", "rmse", "mape", "hit_rate", "coverage_80", "coverage_95")


def model_name(series: str) -> str:
    """A name that is safe in a models:/ URI. A digest tells apart those that it had to change."""
    plain = re.sub(r"[^A-Za-z0-9_-]+", "_", series)[:80]
    return f"outsample-{plain}" + ("" if plain == series else f"-{digest(series)[:8]}")


@dataclass(frozen=True)
class Registry:
    archive: Archive

    def promote(
        self, run: Any, label: str, overrides: Sequence[str], config_dir: str | None
    ) -> tuple[Champion, bool]:
        """The series' champion, and whether it is a new one."""
        run_id, client = run.info.run_id, self.archive.client
        forecasts = parquet_frame(self.archive.file(run_id, "forecasts.parquet"))
        champion = self._champion_of(run, label, forecasts, overrides, config_dir)
        name = model_name(champion.series)
        with self.archive.store.reporting_errors(), self.archive.store.workspace.lock("registry"):
            model = self._model(name)
            if model is None:
                tags = {ROLE: CHAMPION, _SERIES: champion.series}
                model = client.create_registered_model(name, tags)
            if CHAMPION in model.aliases:
                with suppress(ServiceError):  # one that cannot be read can still be replaced
                    if (current := self._load(model)).to_json() == champion.to_json():
                        return current, False
            place = f"model-{uuid.uuid4().hex[:8]}"
            with tempfile.TemporaryDirectory() as folder:
                saved = save_model(champion, forecasts["date"].dtype.kind == "M", Path(folder))
                client.log_artifacts(run_id, str(saved), place)
            source = f"{run.info.artifact_uri}/{place}"
            version = client.create_model_version(name, source, run_id, description=label).version
            self._crown(model, version)
        return replace(champion, version=int(version)), True

    def restore(self, series: str) -> Champion:
        """Swap the champion and the previous one."""
        with self.archive.store.reporting_errors(), self.archive.store.workspace.lock("registry"):
            if (model := self._model(model_name(series))) is None:
                known = [one.tags[_SERIES] for one in self._models()]
                raise ConfigError(f"{series} has no champion. {suggestion(series, known)}".strip())
            if PREVIOUS not in model.aliases:
                raise ConfigError(f"{series} has had only one champion.")
            self._crown(model, model.aliases[PREVIOUS])
            return self._load(self._model(model.name))

    def champions(self) -> tuple[list[Champion], dict[str, str]]:
        """By series, and why any could not be read. A copy is kept for when MLflow is down."""
        with self.archive.store.reporting_errors("read from"):
            models = [model for model in self._models() if CHAMPION in model.aliases]
        champions, faults = [], {}
        for model in models:
            try:
                champions.append(self._load(model))
            except ServiceError as error:
                faults[model.tags[_SERIES]] = str(error)
        index = {
            _copy_name(m): int(m.aliases[CHAMPION]) for m in models if m.tags[_SERIES] not in faults
        }
        with suppress(OSError):
            write_atomically(_copies(self.archive.store) / "index.json", json.dumps(index).encode())
        return sorted(champions, key=lambda champion: champion.series), faults

    def _champion_of(
        self,
        run: Any,
        label: str,
        forecasts: pd.DataFrame,
        overrides: Sequence[str],
        config_dir: str | None,
    ) -> Champion:
        tags = run.data.tags
        settings = amended(from_yaml(self.archive.file(run.info.run_id, "config.yaml")), overrides)
        settings = with_anchored_members(settings, Path(tags.get(FOLDER, ".")).resolve())
        is_moved = any(override.startswith("data.path=") for override in overrides)
        settings = following_the_source(
            settings, Path("." if is_moved else tags.get(FOLDER, ".")).resolve()
        )
        load_groups(config_dir or tags.get(CONFIG_DIR))
        sources = own_sources(effective(settings))
        if tags.get(OWN_CODE, digest(sources)) != digest(sources):
            raise ConfigError(f"The code of {label} has changed since it was tested. Run it again.")
        series, kept = _backtest_of(forecasts, settings)
        backtest = {name: value for name, value in kept.items() if math.isfinite(value)}
        return Champion(series, label, settings, sources, backtest, run.info.run_id)

    def _crown(self, model: Any, version: Any) -> None:
        client, deposed = self.archive.client, model.aliases.get(CHAMPION)
        if deposed is not None:
            client.set_registered_model_alias(model.name, PREVIOUS, str(deposed))
        client.set_registered_model_alias(model.name, CHAMPION, str(version))

    def _model(self, name: str) -> Any:
        from mlflow.exceptions import MlflowException

        try:
            return self.archive.client.get_registered_model(name)
        except MlflowException as error:
            if error.error_code != "RESOURCE_DOES_NOT_EXIST":
                raise
            return None

    def _models(self) -> list[Any]:
        models, token = [], None
        while True:
            query = f"tags.`{ROLE}` = '{CHAMPION}'"
            page = self.archive.client.search_registered_models(query, 500, page_token=token)
            models += page
            if not (token := page.token):
                return models

    def _load(self, model: Any) -> Champion:
        """A version never changes, so each is fetched once."""
        version, copy = (
            int(model.aliases[CHAMPION]),
            _copies(self.archive.store) / _copy_name(model),
        )
        with suppress(OSError, ValueError, KeyError, TypeError, ConfigError):
            return Champion.from_json(copy.read_bytes(), version)
        with self.archive.store.reporting_errors("read from"):
            found = self.archive.client.get_model_version(model.name, str(version))
            text = self.archive.file(
                found.run_id, f"{found.source.rpartition('/')[2]}/data/{CHAMPION_FILE}"
            )
            champion = Champion.from_json(text, version)
        with suppress(OSError):
            write_atomically(copy, text)
        return champion


def _backtest_of(forecasts: pd.DataFrame, settings: Settings) -> tuple[str, dict[str, float]]:
    """The name of what was forecast, and the scores that its live record is held against."""
    if settings.panel.mode is not None:
        scores = panel_scores(PanelGrid(forecasts), settings.trading)
        return settings.panel.name, {
            name: scores[name] for name in ("origins", "rank_ic", "qlike_gain")
        }
    grid = own_grid(forecasts)
    overall, first = (score(part, settings.intervals) for part in (grid, grid.at(steps=slice(1))))
    skill = main_task(grid.is_classifier).skill
    kept = {name: overall[name] for name in _KEPT_SCORES}
    kept["first_step_qlike_gain"] = first["qlike_gain"]
    return grid.series, kept | {"skill": overall[skill], "first_step_skill": first[skill]}


def current_champions(store: Store, verbose: bool) -> tuple[list[Champion], dict[str, str], str]:
    """As `Registry.champions`; or if MLflow is down, those last read, with its fault."""
    try:
        return *Registry(Archive.of(store, verbose)).champions(), ""
    except ServiceError as error:
        folder = _copies(store)
        with suppress(OSError, ValueError):
            index = json.loads((folder / "index.json").read_bytes())
            found = [Champion.from_json((folder / n).read_bytes(), v) for n, v in index.items()]
            return sorted(found, key=lambda champion: champion.series), {}, str(error)
        raise


def _copies(store: Store) -> Path:
    return store.workspace.state / "champions" / digest(store.address)


def _copy_name(model: Any) -> str:
    return f"{digest([model.name, model.creation_timestamp, int(model.aliases[CHAMPION])])}.json"
