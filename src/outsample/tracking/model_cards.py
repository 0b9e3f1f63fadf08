"""What the registry shows of a champion: the description and tags of its model and its version."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from outsample.errors import count
from outsample.live.champion import Champion
from outsample.live.night import gravest_first, warnings_line
from outsample.live.record import Alert
from outsample.live.verdict import Verdict
from outsample.live.wording import NO_RECORD, backtest_line
from outsample.text import markdown_text, printable

VERSION, RECORD, WARNINGS = "outsample.version", "live_record", "warnings"

_FINDING, _OF_SWEEP, _CAVEATS = "verdict", "verdict_of_sweep", "caveats"
_SWEEP_ID, _NOTHING = "sweep_run_id", "none"
_LABELS = (
    *("Champion", "Retired", "Trial", "Warning", "Warnings", "Verdict", "Caveat"),
    *("Backtest", "Live record", "Its sweep"),
)
_OPENINGS = tuple(f"**{label}**: " for label in _LABELS)
_LONGEST_TEXT, _LONGEST_LINE, _MOST_WARNINGS = 5000, 800, 3  # the first is MLflow's limit


@dataclass(frozen=True)
class Card:
    champion: Champion
    record: str = NO_RECORD
    alerts: Sequence[Alert] = ()
    is_retired: bool = False

    def version_tags(self) -> dict[str, str]:
        tags = verdict_tags(self.champion.verdict) | {
            "backtest": backtest_line(self.champion),
            RECORD: self.record,
            WARNINGS: warnings_line(self.alerts),
        }
        return {name: printable(text)[:_LONGEST_TEXT] for name, text in tags.items()}

    def model_tags(self) -> dict[str, str]:
        name = "retired" if self.is_retired else printable(self.champion.label)[:_LONGEST_LINE]
        # The version comes last, since it vouches that the others are that version's.
        return {"champion": name} | self.version_tags() | {VERSION: str(self.champion.version)}

    def version_description(self, present: str | None = None) -> str:
        return self._description(("Trial", self.champion.label), present)

    def model_description(self, present: str | None = None) -> str:
        champion = self.champion
        who = f"{champion.label} for {champion.series}, version {champion.version}"
        if self.is_retired:
            return self._description(("Retired", f"{who}. promote --restore undoes this."), present)
        return self._description(("Champion", who), present)

    def _description(self, heading: tuple[str, str], present: str | None) -> str:
        """Keep every line that someone else has written, below these."""
        verdict, alerts = self.champion.verdict, gravest_first(self.alerts)
        facts = [heading, ("Verdict", verdict.finding)]
        facts += [("Caveat", caveat) for caveat in verdict.explained_caveats()]
        facts += [("Warning", f"{one.series}: {one.message}") for one in alerts[:_MOST_WARNINGS]]
        if (more := len(alerts) - _MOST_WARNINGS) > 0:
            facts.append(("Warnings", f"the night's run has {count(more, 'more warning')}"))
        facts += [("Backtest", backtest_line(self.champion)), ("Live record", self.record)]
        facts += [("Its sweep", verdict.of_sweep)] if verdict.of_sweep else []
        lines = [f"**{label}**: {markdown_text(text[:_LONGEST_LINE])}" for label, text in facts]
        others = (line for line in (present or "").splitlines() if not line.startswith(_OPENINGS))
        # An earlier release described a version by its label alone.
        if (foreign := "\n".join(others).strip()) == self.champion.label:
            foreign = ""
        while lines and len("\n\n".join([*lines, foreign])) > _LONGEST_TEXT:
            lines.pop()
        return "\n\n".join([*lines, foreign]).strip()

    def is_shown_by(self, model: Any) -> bool:
        is_tagged = self.model_tags().items() <= model.tags.items()
        return is_tagged and bool(self.model_description(model.description) == model.description)

    def is_news_to(self, model: Any) -> bool:
        """Whether the model lacks more than the latest figures of the live record."""
        return not replace(self, record=model.tags.get(RECORD, "")).is_shown_by(model)

    def write(self, client: Any, model: Any) -> None:
        """Change only what differs, since MLflow takes one call for each tag."""
        version = client.get_model_version(model.name, str(self.champion.version))
        if not self.champion.verdict.sweep_id and (known := tagged_verdict(version.tags)):
            self.with_verdict(known)._write(client, model, version)
        else:
            self._write(client, model, version)

    def with_verdict(self, verdict: Verdict) -> "Card":
        return replace(self, champion=replace(self.champion, verdict=verdict))

    def _write(self, client: Any, model: Any, version: Any) -> None:
        name, number = model.name, str(self.champion.version)
        if (text := self.version_description(version.description)) != version.description:
            client.update_model_version(name, number, text)
        for key, value in _changed(self.version_tags(), version.tags):
            client.set_model_version_tag(name, number, key, value)
        if (text := self.model_description(model.description)) != model.description:
            client.update_registered_model(name, text)
        for key, value in _changed(self.model_tags(), model.tags):
            client.set_registered_model_tag(name, key, value)


def _changed(wanted: Mapping[str, str], present: Mapping[str, str]) -> list[tuple[str, str]]:
    return [(key, value) for key, value in wanted.items() if present.get(key) != value]


def verdict_tags(verdict: Verdict) -> dict[str, str]:
    """Spell a verdict out, with the finding last so that no reader has it without its caveats."""
    return {
        _CAVEATS: ", ".join(verdict.caveats) or _NOTHING,
        _OF_SWEEP: verdict.of_sweep or _NOTHING,
        _SWEEP_ID: verdict.sweep_id or _NOTHING,
        _FINDING: verdict.finding,
    }


def tagged_verdict(tags: Mapping[str, str]) -> Verdict | None:
    """Read a verdict back, unless it is incomplete or was never known."""
    if not {_FINDING, _OF_SWEEP, _CAVEATS} <= tags.keys():
        return None
    sentence, caveats, sweep_id = (
        "" if tags.get(name, _NOTHING) == _NOTHING else tags[name]
        for name in (_OF_SWEEP, _CAVEATS, _SWEEP_ID)
    )
    if not sweep_id:
        return None
    return Verdict(tags[_FINDING], sentence, tuple(filter(None, caveats.split(", "))), sweep_id)
