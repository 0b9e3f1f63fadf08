"""Champions in MLflow's model registry: a registered model per series, with two aliases."""

import re
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from outsample.backtesting.identity import own_sources
from outsample.config.groups import load_groups
from outsample.config.resolve import amended
from outsample.config.settings import from_yaml
from outsample.errors import ConfigError, ServiceError, suggestion
from outsample.live.backtest import with_backtest
from outsample.live.champion import Champion, following_the_source, with_paths
from outsample.live.verdict import Verdict
from outsample.live.wording import NO_RECORD, record_line
from outsample.models.effective import effective
from outsample.text import digest
from outsample.tracking.choices import Choice, TrialVerdicts
from outsample.tracking.copies import Copies
from outsample.tracking.ledger import Ledger, ledger_path
from outsample.tracking.model_cards import RECORD, VERSION, Card, tagged_verdict
from outsample.tracking.pyfunc import CHAMPION_FILE, save_model
from outsample.tracking.records import CONFIG_DIR, FOLDER, OWN_CODE, ROLE
from outsample.tracking.store import Store
from outsample.tracking.sweeps import Archive, pages

CHAMPION, PREVIOUS = "champion", "previous"

_SERIES = "outsample.series"
_EXPERIMENT = "outsample-champions"
_MOST_REFRESHED = 25  # live records a night, each of which takes five calls


def model_name(series: str) -> str:
    """A name that is safe in a models:/ URI. A digest tells apart those that it had to change."""
    plain = re.sub(r"[^A-Za-z0-9_-]+", "_", series)[:80]
    return f"outsample-{plain}" + ("" if plain == series else f"-{digest(series)[:8]}")


class Champions(NamedTuple):
    champions: list[Champion]
    unread: dict[str, str]  # by series, why its champion cannot be read
    fault: str = ""  # of MLflow, if they are the copies that were last read
    lost: Sequence[str] = ()  # series whose champion only the workspace still has


@dataclass(frozen=True)
class Registry:
    archive: Archive

    @cached_property
    def _copies(self) -> Copies:
        return Copies.of(self.archive.store)

    def promote(
        self, choice: Choice, overrides: Sequence[str], config_dir: str | None
    ) -> tuple[Champion, bool]:
        """Return the series' champion, and whether it is a new one."""
        run, client = choice.run, self.archive.client
        choice.require_model("promoted")
        forecasts = self.archive.forecasts(run.info.run_id)
        champion = self._champion_of(choice, forecasts, overrides, config_dir)
        champion, name = replace(champion, verdict=choice.verdict), model_name(champion.series)
        with self.archive.store.reporting_errors(), self.archive.store.workspace.lock("registry"):
            model = self._model(name)
            if model is None:
                card = Card(replace(champion, version=1))  # at once, as a later tag takes a call
                tags = {ROLE: CHAMPION, _SERIES: champion.series} | card.model_tags()
                model = client.create_registered_model(name, tags, card.model_description())
            if current := self._same_champion(model, champion):
                self._describe(model, current)
                return current, False
            home = self._log_model(champion, forecasts["date"].dtype.kind == "M")
            card, source = Card(champion), f"{home.artifact_uri}/model"
            version = client.create_model_version(
                name, source, home.run_id, card.version_tags(), None, card.version_description()
            ).version
            self._crown(model, version)
            self._describe(model, champion := replace(champion, version=int(version)))
        return champion, True

    def _same_champion(self, model: Any, champion: Champion) -> Champion | None:
        """Return the present champion if it is the same trial, with its latest known verdict."""
        with suppress(ServiceError):  # one that cannot be read can still be replaced
            if CHAMPION in model.aliases:
                current = self._load(model)
                # Each sweep that reuses a trial has a run of its own for it.
                same = replace(champion, run_id=current.run_id, members=current.members)
                if same.to_json() == current.to_json():
                    is_known = bool(champion.verdict.sweep_id)
                    return replace(current, verdict=champion.verdict) if is_known else current
        return None

    def _describe(self, model: Any, champion: Champion, is_retired: bool = False) -> None:
        """Write a champion's card. Its live record stays if its nights ran in another workspace."""
        client, workspace = self.archive.client, self.archive.store.workspace
        card = Card(champion, is_retired=is_retired)
        with suppress(ServiceError):
            if ledger_path(workspace).exists():
                with Ledger.opened(workspace) as ledger:
                    record = record_line(champion, ledger.record_of(champion))
                    alerts = [] if is_retired else ledger.watch().alerts_of(champion)
                card = replace(card, record=record, alerts=alerts)
        if card.record == NO_RECORD:
            tags = client.get_model_version(model.name, str(champion.version)).tags
            card = replace(card, record=tags.get(RECORD, NO_RECORD))
        card.write(client, model)

    def update(self, cards: Sequence[Card]) -> None:
        """Write every change of warnings, and the live records that have waited the longest."""
        from mlflow.exceptions import MlflowException

        store, by_series = self.archive.store, {card.champion.series: card for card in cards}
        with store.reporting_errors(), store.workspace.lock("registry"):
            urgent, routine, denials = list[Any](), list[Any](), []
            for model in sorted(self._models(), key=lambda model: model.last_updated_timestamp):
                card = by_series.get(model.tags[_SERIES])
                # While the night ran, its champion may have been replaced, or promoted again.
                if card and card.champion.version == int(model.aliases.get(CHAMPION, 0)):
                    card = card.with_verdict(_mirrored_verdict(model) or card.champion.verdict)
                    if not card.is_shown_by(model):
                        (urgent if card.is_news_to(model) else routine).append((card, model))
            for card, model in [*urgent, *routine[:_MOST_REFRESHED]]:
                try:
                    card.write(self.archive.client, model)
                except MlflowException as error:
                    if error.error_code != "PERMISSION_DENIED":  # a team grants that by model
                        raise
                    denials.append(error)
            if denials:
                raise denials[0]

    def _log_model(self, champion: Champion, is_dated: bool) -> Any:
        """Log the model in a run of its own, which outlives the deletion of its trial or sweep."""
        client, tags = self.archive.client, {ROLE: CHAMPION, "trial_run_id": champion.run_id}
        name = f"{champion.series}: {champion.label}"[:250]
        home = client.create_run(self._experiment_id, tags=tags, run_name=name).info
        with tempfile.TemporaryDirectory() as folder:
            saved = save_model(champion, is_dated, Path(folder))
            client.log_artifacts(home.run_id, str(saved), "model")
        client.set_terminated(home.run_id)
        return home

    @cached_property
    def _experiment_id(self) -> str:
        return self.archive.store.open(_EXPERIMENT, verbose=False, is_renewed=True)[1]

    def retire(self, series: str) -> None:
        """Its champion becomes the previous one, and it has none until `restore` or `promote`."""
        with self.archive.store.reporting_errors(), self.archive.store.workspace.lock("registry"):
            copied, _ = self._copies.champions()
            others = {name: one for name, one in copied.items() if one.series != series}
            if len(others) < len(copied) and self._model(model_name(series)) is None:
                self._copies.keep(others)
                return
            if CHAMPION not in (model := self._model_of(series)).aliases:
                raise ConfigError(f"The champion of {series} is retired already.")
            client, version = self.archive.client, str(model.aliases[CHAMPION])
            client.set_registered_model_alias(model.name, PREVIOUS, version)
            client.delete_registered_model_alias(model.name, CHAMPION)
            with suppress(ServiceError):  # one that cannot be read can still be retired
                self._describe(model, self._load(model), is_retired=True)

    def _model_of(self, series: str) -> Any:
        if (model := self._model(model_name(series))) is None:
            known = [one.tags[_SERIES] for one in self._models()]
            raise ConfigError(f"{series} has no champion. {suggestion(series, known)}".strip())
        return model

    def restore(self, series: str) -> Champion:
        """Swap the champion and the previous one."""
        with self.archive.store.reporting_errors(), self.archive.store.workspace.lock("registry"):
            model = self._model_of(series)
            if model.aliases.get(PREVIOUS) in (None, model.aliases.get(CHAMPION)):
                raise ConfigError(f"{series} has had only one champion.")
            self._crown(model, model.aliases[PREVIOUS])
            champion = self._load(model := self._model(model.name))
            self._describe(model, champion)
        return champion

    def champions(self) -> Champions:
        """Read the champions, and copy them for when MLflow is down."""
        with self.archive.store.reporting_errors("read from"):
            models = self._models()
        found, unread, lost, spare = {}, {}, {}, {}
        for model in (model for model in models if CHAMPION in model.aliases):
            try:
                found[_copy_name(model)] = self._load(model)
            except ServiceError as error:
                unread[model.tags[_SERIES]] = str(error)
        if self._copies.names() - found.keys():
            known, (copied, _) = {model.tags[_SERIES] for model in models}, self._copies.champions()
            spare = {name: one for name, one in copied.items() if one.series in unread}
            lost = self._lost(
                {name: one for name, one in copied.items() if one.series not in known}
            )
        self._copies.keep(found | lost | spare)
        return Champions(_in_order(found | lost), unread, lost=[c.series for c in lost.values()])

    def _lost(self, absent: Mapping[str, Champion]) -> dict[str, Champion]:
        """Tell champions that the store has lost from deleted ones, whose runs it still has."""
        if not absent:
            return {}
        from mlflow.entities import ViewType

        with self.archive.store.reporting_errors("read from"):
            batches = self.archive.search(
                f"tags.`{ROLE}` = '{CHAMPION}'", run_view_type=ViewType.ALL
            )
            deleted = {run.data.tags.get("trial_run_id") for runs in batches for run in runs}
        return {name: one for name, one in absent.items() if one.run_id not in deleted}

    def run_ids(self) -> set[str]:
        """Return the ids of the runs that hold the models of all versions."""
        search = self.archive.client.search_model_versions
        return {version.run_id for version in pages(search)}

    def _champion_of(
        self,
        choice: Choice,
        forecasts: pd.DataFrame,
        overrides: Sequence[str],
        config_dir: str | None,
    ) -> Champion:
        run, series, label = choice.run, choice.series, choice.label
        tags, moved = run.data.tags, self.archive.store.workspace.relocated
        settings = amended(from_yaml(self.archive.file(run.info.run_id, "config.yaml")), overrides)
        folder = Path(tags.get(FOLDER, "."))
        is_moved = any(override.startswith("data.path=") for override in overrides)
        every = settings.evaluation.every
        settings = following_the_source(settings, folder, Path() if is_moved else folder)
        settings = with_paths(settings, moved)
        load_groups(config_dir or (moved(tags[CONFIG_DIR]) if CONFIG_DIR in tags else None))
        sources = own_sources(effective(settings))
        if tags.get(OWN_CODE, digest(sources)) != digest(sources):
            raise ConfigError(f"The code of {label} has changed since it was tested. Run it again.")
        champion = Champion(
            series, label, settings, sources, run_id=run.info.run_id, rebalancing=every
        )
        return with_backtest(champion, forecasts)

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
        query = f"tags.`{ROLE}` = '{CHAMPION}'"
        return list(pages(partial(self.archive.client.search_registered_models, query, 500)))

    def _load(self, model: Any) -> Champion:
        champion = self._stored(model)
        return replace(champion, verdict=_mirrored_verdict(model) or self._verdict(model, champion))

    def _verdict(self, model: Any, champion: Champion) -> Verdict:
        """Find a verdict that the model lacks, as when an earlier release promoted the champion."""
        if copied := self._copies.verdicts.get(_copy_name(model)):
            return copied
        with suppress(ServiceError), self.archive.store.reporting_errors("read from"):
            version = self.archive.client.get_model_version(model.name, str(champion.version))
            return tagged_verdict(version.tags) or self._trial_verdicts.verdict(champion.run_id)
        return Verdict()  # which must not cost its forecast

    @cached_property
    def _trial_verdicts(self) -> TrialVerdicts:
        return TrialVerdicts(self.archive)

    def _stored(self, model: Any) -> Champion:
        """A version's file never changes, so each is fetched once."""
        version = int(model.aliases[CHAMPION])
        if copy := self._copies.read(_copy_name(model), version):
            return copy
        with self.archive.store.reporting_errors("read from"):
            stored = self.archive.client.get_model_version(model.name, str(version))
            folder = stored.source.rpartition("/")[2]
            text = self.archive.file(stored.run_id, f"{folder}/data/{CHAMPION_FILE}")
            champion = Champion.from_json(text, version)
        self._copies.add(_copy_name(model), text)
        return champion


def current_champions(store: Store, verbose: bool) -> Champions:
    """Read the registry's champions or else their copies, with their files' present paths."""
    found, moved = _stored_champions(store, verbose), store.workspace.relocated
    followed = [replace(one, settings=with_paths(one.settings, moved)) for one in found.champions]
    return found._replace(champions=followed)


def _stored_champions(store: Store, verbose: bool) -> Champions:
    copies = Copies.of(store)
    try:
        if not store.exists and copies.names():
            store.prepare()  # a new store, which has lost them all
        return Registry(Archive.of(store, verbose)).champions()
    except ServiceError as error:
        copied, damaged = copies.champions()
        if not copied:
            raise
        unread = dict.fromkeys(damaged, f"This copy of a champion in {copies.folder} is damaged.")
        return Champions(_in_order(copied), unread, str(error))


def _in_order(champions: Mapping[str, Champion]) -> list[Champion]:
    return sorted(champions.values(), key=lambda champion: champion.series)


def _mirrored_verdict(model: Any) -> Verdict | None:
    """Read the model's copy of its champion's tags, unless the alias has moved without them."""
    is_current = model.tags.get(VERSION) == str(model.aliases[CHAMPION])
    return tagged_verdict(model.tags) if is_current else None


def _copy_name(model: Any) -> str:
    return f"{digest([model.name, model.creation_timestamp, int(model.aliases[CHAMPION])])}.json"
