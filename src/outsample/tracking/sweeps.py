"""Reading a finished sweep back from MLflow."""

import io
import tempfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from outsample.backtesting.plan import unscored
from outsample.config.settings import from_yaml
from outsample.data.arrow import parquet_frame
from outsample.errors import ConfigError, ServiceError
from outsample.features.own import is_own
from outsample.models.base import Diagnostics
from outsample.tasks.catalogue import reranked_task, task_of_row
from outsample.tasks.position_batch import PositionBatch
from outsample.tasks.scored_trial import FIT_STATS, ScoredTrial
from outsample.text import from_spreadsheet, local_path
from outsample.tracking.batched_trials import BATCHED_TRIALS, BatchedTrials
from outsample.tracking.records import (
    BOARD,
    COMMAND,
    FORECASTS,
    FORECASTS_RUN,
    JUDGED_AT,
    KEY,
    PARENT,
    RIVALS,
    ROLE,
)
from outsample.tracking.results import fit_stats_in, lacks_rivals
from outsample.tracking.runs import log_files
from outsample.tracking.store import Store

_EXPERIMENTS_AT_ONCE, _RUNS_AT_ONCE = 500, 100


@dataclass(frozen=True)
class Archive:
    """The runs of a store, for reading."""

    store: Store
    client: Any
    _folders: dict[str, str] = field(default_factory=dict)  # of the artifacts, by run
    _holders: dict[str, str] = field(default_factory=dict)  # the run with its forecasts, by run

    @classmethod
    def of(cls, store: Store, verbose: bool = False) -> "Archive":
        if not store.exists:
            raise ConfigError(
                f"There are no runs in {store.workspace.home}. Run a sweep there, or set "
                "OUTSAMPLE_HOME to the folder that has them."
            )
        return cls(store, store.client(verbose))

    def sweeps(self, most: int) -> list[Any]:
        """Return this workspace's sweeps that ran to their end, the latest first."""
        query = f"tags.`{ROLE}` = 'sweep' and metrics.trials >= 0"
        with self.store.reporting_errors("read from"):
            found = [
                run
                for runs in self.search(query, order_by=["attributes.end_time DESC"])
                for run in islice(filter(self._is_own, runs), most)
            ]
        return sorted(found, key=lambda run: -(run.info.end_time or 0))[:most]

    def experiment_names(self) -> list[str]:
        """Name every experiment, the deleted ones too."""
        from mlflow.entities import ViewType

        search = partial(self.client.search_experiments, view_type=ViewType.ALL)
        return [experiment.name for experiment in pages(search)]

    def search(self, query: str, **options: Any) -> Iterator[Iterator[Any]]:
        """The runs of every experiment, a batch of experiments at a time."""
        view = {"view_type": options["run_view_type"]} if "run_view_type" in options else {}
        ids = [one.experiment_id for one in pages(partial(self.client.search_experiments, **view))]
        for first in range(0, len(ids), _EXPERIMENTS_AT_ONCE):
            batch = ids[first : first + _EXPERIMENTS_AT_ONCE]
            yield pages(
                partial(self.client.search_runs, batch, query, max_results=_RUNS_AT_ONCE, **options)
            )

    def _is_own(self, run: Any) -> bool:
        """Tell whether a run is this workspace's, which on a shared store its receipt shows."""
        if self.store.own_database is not None:
            return True
        key = run.data.tags.get(KEY, "")
        folders = (self.store.workspace.state / "receipts").glob("*")
        receipts = (folder / key for folder in folders if key.isalnum())
        return any(
            path.is_file() and path.read_bytes() == run.info.run_id.encode() for path in receipts
        )

    def run(self, run_id: str | None) -> Any:
        """Return a run, or with no id the latest sweep."""
        from mlflow.exceptions import MlflowException

        if run_id is None:
            for sweep in self.sweeps(1):
                return sweep
            whose = "" if self.store.own_database else " of this workspace"
            advice = "Run one first, or name a run by its id" if whose else "Run one first"
            raise ConfigError(f"No sweep{whose} has finished in {self.store.address}. {advice}.")
        with self.store.reporting_errors("read from"):
            try:
                if run_id.isascii() and run_id.isalnum():
                    run = self.client.get_run(run_id)
                    self._folders[run_id] = run.info.artifact_uri
                    self._holders[run_id] = run.data.tags.get(FORECASTS_RUN, run_id)
                    return run
            except MlflowException as error:
                if error.error_code not in ("RESOURCE_DOES_NOT_EXIST", "INVALID_PARAMETER_VALUE"):
                    raise
        raise ConfigError(f"There is no run {run_id} in {self.store.address}.")

    def sweep(self, run_id: str | None) -> "StoredSweep":
        """A trial's id stands for its sweep."""
        run = self.run(run_id)
        if parent := run.data.tags.get(PARENT):
            run = self.run(parent)
        if run.data.tags.get(ROLE) != "sweep" or "trials" not in run.data.metrics:
            raise ConfigError(f"Run {run.info.run_id} is not a sweep that ran to its end.")
        return StoredSweep(self, run)

    def file(self, run_id: str, name: str) -> bytes:
        """A file on this machine is read directly, since MLflow would look its run up again."""
        with self.store.reporting_errors("read from"):
            if run_id not in self._folders:
                self.run(run_id)
            if name in (FORECASTS, RIVALS) and (holder := self._holders[run_id]) != run_id:
                return self.file(holder, name)
            if (folder := self._folders[run_id]).startswith("file:"):
                return (local_path(folder) / name).read_bytes()
            with tempfile.TemporaryDirectory() as copy:
                return Path(self.client.download_artifacts(run_id, name, copy)).read_bytes()

    def forecasts(self, run_id: str, content: bytes = b"") -> pd.DataFrame:
        """Return a trial's whole table. `content` is its file's, if that has been read."""
        own = parquet_frame(content := content or self.file(run_id, FORECASTS))
        if not lacks_rivals(content):
            return own
        return pd.concat([own, parquet_frame(self.file(run_id, RIVALS))], axis=1)

    def has_file(self, run_id: str, name: str) -> bool:
        with self.store.reporting_errors("read from"):
            return any(file.path == name for file in self.client.list_artifacts(run_id))

    def table(self, run_id: str, name: str) -> pd.DataFrame:
        """Read a run's CSV file, all as text."""
        content = io.BytesIO(self.file(run_id, name))
        return pd.read_csv(content, dtype=str, keep_default_na=False).map(from_spreadsheet)

    def add_files(self, run_id: str, files: Mapping[str, bytes]) -> None:
        with self.store.reporting_errors():
            log_files(self.client, run_id, files)


def pages(search: Callable[..., Any]) -> Iterator[Any]:
    token = None
    while True:
        yield from (page := search(page_token=token))
        if not (token := page.token):
            return


@dataclass(frozen=True)
class StoredSweep:
    archive: Archive
    run: Any

    @property
    def run_id(self) -> str:
        return str(self.run.info.run_id)

    @property
    def name(self) -> str:
        return str(self.run.info.run_name)

    @property
    def rank_by(self) -> str:
        return str(self.run.data.params.get("evaluation.rank_by", "skill"))

    @property
    def commands(self) -> list[str]:
        """The command that ran it. A sweep of an earlier release kept only its overrides."""
        tags = self.run.data.tags
        return [tags.get(COMMAND) or f"outsample sweep {tags.get('overrides', '')}".strip()]

    @property
    def judged_at(self) -> int:
        """When its verdict was given, or failing that when it ended, in Unix milliseconds."""
        return int(self.run.data.tags.get(JUDGED_AT) or self.run.info.end_time or 0)

    @cached_property
    def leaderboard(self) -> pd.DataFrame:
        """The stored leaderboard, with the ids of any runs that were logged after its end."""
        table = self.archive.table(self.run_id, "leaderboard.csv")
        is_batched = table["key"] == "" if "key" in table else False
        for row in table.index[(table["run_id"] == "") & ~np.asarray(is_batched)]:
            query = f"tags.`{KEY}` = '{table['key'][row]}'"
            with self.archive.store.reporting_errors("read from"):
                found = self.archive.client.search_runs([self.run.info.experiment_id], query)
            if not found:
                raise ServiceError(f"{table['trial'][row]} was never logged. Run the sweep again.")
            place = self.run_id, table["board"][row]
            own = (r for r in found if (r.data.tags.get(PARENT), r.data.tags.get(BOARD)) == place)
            table.loc[row, "run_id"] = next(own, found[0]).info.run_id
        return table

    def notes(self) -> list[str]:
        if not self.archive.has_file(self.run_id, "data_notes.txt"):
            return []
        return self.archive.file(self.run_id, "data_notes.txt").decode().splitlines()

    def scored_trials(self, rank_by: str | None = None) -> Iterator[ScoredTrial]:
        """Score the stored forecasts afresh, so that a sweep of any release gets every test.

        A user's own score is read as it was stored, unless `rank_by` asks for it again.
        """
        own = [self.rank_by] if is_own(self.rank_by) and not rank_by else []
        batches: dict[str, PositionBatch] = {}
        for row in self.leaderboard.to_dict("records"):
            run_id, known = row["run_id"], {name: float(row.get(name) or "nan") for name in own}
            stored = None if run_id else self._batched[row["board"], row["trial"]]
            settings = (
                stored.settings if stored else from_yaml(self.archive.file(run_id, "config.yaml"))
            )
            task = reranked_task(task_of_row(row), rank_by)
            scored = unscored(settings, task, row["board"], row["series"], row["trial"])
            terms, key = scored.terms._replace(rank_by=rank_by or self.rank_by), row.get("key", "")
            scored = replace(scored, terms=terms, key=key, run_id=run_id, error=row["error"])
            if stored is not None:
                batch = PositionBatch(self._batched.tables[stored.baseline], terms)
                yield batches.setdefault(stored.baseline, batch).scored(
                    scored, stored.changes, known
                )
            else:
                metrics = self.archive.run(run_id).data.metrics
                yield scored if scored.error else self._scored(scored, metrics, known)

    @cached_property
    def _batched(self) -> BatchedTrials:
        return BatchedTrials(self.archive.file(self.run_id, BATCHED_TRIALS))

    def _scored(
        self, scored: ScoredTrial, metrics: Mapping[str, float], known: Mapping[str, float]
    ) -> ScoredTrial:
        run_id, diagnostics = scored.run_id, Diagnostics()
        if any(name.startswith("importance/") for name in metrics):
            table = self.archive.table(run_id, "importances.csv")
            importances = dict(zip(table["input"], map(float, table["importance"]), strict=True))
            diagnostics = Diagnostics(importances, table["method"][0])
        content = self.archive.file(run_id, FORECASTS)
        logged = {name: value for name, value in metrics.items() if name.startswith(FIT_STATS)}
        load = partial(self._table, scored)
        label = scored.task.baseline_label if scored.is_baseline else scored.label
        scored = replace(scored, label=label, load=load, diagnostics=diagnostics)
        return scored.with_scores(load(content), {**(fit_stats_in(content) or logged), **known})

    def _table(self, scored: ScoredTrial, content: bytes = b"") -> pd.DataFrame:
        """Load a trial's table, with positions if it is ranked by those only now."""
        table = self.archive.forecasts(scored.run_id, content)
        return table if "position" in table else scored.task.completed(table, scored.terms)
