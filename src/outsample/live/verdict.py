"""What the sweep that tested a champion said of it."""

from dataclasses import dataclass

from outsample.boards.leaderboard import EARLIER_TRIALS, FEW_DAYS

ALL_RIVALS = "and every other naive rival."  # ends the finding of a trial that has skill

_CAVEATS = {
    "drift": "the win over the baseline may be only drift, which a naive rival earns too",
    "volatility timing": "the win over holding may be only sizing by the volatility",
    "falling market": "the win over holding may be only that the market fell",
    "averaged": "the prices look averaged or stale, and nobody can trade at those",
    "bounce": "the win looks like bid-ask bounce, which the spread would take",
    "survivors": "hardly any series ends early, so these may be survivors only",
    "levels": "the ranking follows the adjusted price's level, which knows of later splits",
    "delistings": "the win would not stand if the delisted series' last returns were bad",
    "payouts": "the price falls at regular times, as by dividends that a holder is paid",
    "timing": "an input may be seen before it was known",
    "pretrained": "the model may have been trained on the outcomes that it was tested on",
    FEW_DAYS: "the gain rests on a handful of days",
    EARLIER_TRIALS: "the win does not stand once the earlier trials on these origins count too",
}


@dataclass(frozen=True)
class Verdict:
    finding: str = "No verdict is known: its sweep cannot be read, or did not test it."
    of_sweep: str = ""  # the sentence on all the trials of its leaderboard
    caveats: tuple[str, ...] = ()
    sweep_id: str = ""

    @property
    def is_skilled(self) -> bool:
        return self.finding.endswith(ALL_RIVALS)

    def explained_caveats(self) -> list[str]:
        return [f"{name} ({_CAVEATS[name]})" if name in _CAVEATS else name for name in self.caveats]
