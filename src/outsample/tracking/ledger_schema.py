"""The ledger's tables and views."""

from collections.abc import Iterator

from outsample.live.layouts import BOUNDS, LAYOUTS
from outsample.live.positions import RETURNS
from outsample.live.roster import PARTIAL

NUMBERS = (
    "before",
    "last",
    "point",
    "sigma",
    *BOUNDS,
    "p_up",
    "baseline",
    "baseline_p_up",
    "scale",
)
RISKS = ("volatility", "var", "es", "risk_level", "ewma_sigma", "sigma_so_far")
RANKING_RISKS = (*BOUNDS, "ewma_sigma", "sigma_so_far", "returns_so_far")
POSITIONS = ("position", "trade", "naive")
# An origin or a date is text, as 2024-01-31, or the row number of a numbered series.
TABLES = {
    "forecasts": {"series": "TEXT", "origin": "", "step": "INTEGER", "date": ""}
    | dict.fromkeys(NUMBERS, "REAL")
    | dict.fromkeys(["status", "note", "model", "run_id", "snapshot", "price", "frequency"], "TEXT")
    | dict.fromkeys(["version", "smooth", "late"], "INTEGER")
    | {"written_at": "TEXT"},
    "outcomes": {"series": "TEXT", "origin": "", "step": "INTEGER", "date": ""}
    | {"actual": "REAL", "written_at": "TEXT"},
    "risks": {"series": "TEXT", "origin": "", "step": "INTEGER"}
    | dict.fromkeys(RISKS, "REAL")
    | {"written_at": "TEXT"},
    "rankings": {"universe": "TEXT", "origin": "", "series": "TEXT", "step": "INTEGER", "date": ""}
    | dict.fromkeys(["last", "point", "score", "sigma"], "REAL")
    | dict.fromkeys(["status", "note", "model", "run_id", "snapshot", "price", "frequency"], "TEXT")
    | dict.fromkeys(["version", "late"], "INTEGER")
    | {"written_at": "TEXT"},
    "ranking_risks": {"universe": "TEXT", "origin": "", "series": "TEXT"}
    | dict.fromkeys(RANKING_RISKS, "REAL")
    | {"written_at": "TEXT"},
    "ranking_outcomes": {"universe": "TEXT", "origin": "", "series": "TEXT"}
    | {"actual_return": "REAL", "written_at": "TEXT"},
    "ranking_gaps": {"universe": "TEXT", "origin": ""}
    | dict.fromkeys(["state", "missing", "since", "written_at"], "TEXT"),
    "member_changes": {"universe": "TEXT", "origin": ""}
    | dict.fromkeys(["series", "change", "successor", "written_at"], "TEXT"),
    "positions": {"champion": "TEXT", "origin": "", "series": "TEXT"}
    | dict.fromkeys(POSITIONS, "REAL")
    | {"version": "INTEGER", "written_at": "TEXT"},
    "position_returns": {"champion": "TEXT", "origin": "", "version": "INTEGER"}
    | dict.fromkeys(RETURNS, "REAL")
    | {"written_at": "TEXT"},
    "holds": {"series": "TEXT", "date": "TEXT", "value": "REAL", "decision": "TEXT"}
    | {"written_at": "TEXT"},
    "nights": dict.fromkeys(
        ["night", "started_at", "state", "summary", "champions", "written_at"], "TEXT"
    ),
    "warnings": {"night": "TEXT", "champion": "TEXT", "number": "INTEGER"}
    | dict.fromkeys(["kind", "series", "message", "written_at"], "TEXT"),
}
_OUTCOMES = [layout.tables[2:] for layout in LAYOUTS]  # the first ones, and their corrections
TABLES |= {corrections: TABLES[first] for first, corrections in _OUTCOMES}
_RANKING = [*TABLES["rankings"], *RANKING_RISKS]
TABLES["ranking_revisions"] = {
    name: kind
    for table in ("rankings", "ranking_risks")
    for name, kind in TABLES[table].items()
    if name != "written_at"
} | {"revision": "INTEGER", "written_at": "TEXT"}
# These can have several rows of one key.
_NUMBERED = (
    *(corrections for _, corrections in _OUTCOMES),
    "ranking_gaps",
    "ranking_revisions",
    "position_returns",
)


def statements() -> Iterator[str]:
    """Yield the statements that add whatever a ledger lacks."""
    for table, columns in TABLES.items():
        listed = ", ".join(f'"{name}" {kind}' for name, kind in columns.items())
        key = ", ".join(list(columns)[: 4 if table == "holds" else 3])
        if table in _NUMBERED:
            yield f"CREATE TABLE IF NOT EXISTS {table} ({listed}, number INTEGER PRIMARY KEY)"
            yield f"CREATE INDEX IF NOT EXISTS {table}_key ON {table} ({key})"
        else:
            yield f"CREATE TABLE IF NOT EXISTS {table} ({listed}, PRIMARY KEY ({key}))"
        for change in ("UPDATE", "DELETE"):
            yield (
                f"CREATE TRIGGER IF NOT EXISTS {table}_no_{change.lower()} BEFORE {change} ON "
                f"{table} BEGIN SELECT RAISE(ABORT, 'the ledger only grows'); END"
            )
    for first, corrections in _OUTCOMES:
        names = list(TABLES[first])
        same = " AND ".join(f"{name} = {first}.{name}" for name in names[:3])
        latest = [f"iif(number ISNULL, {first}.{n}, later.{n}) AS {n}" for n in names[3:]]
        yield (
            f"CREATE VIEW IF NOT EXISTS latest_{first} AS SELECT "
            f"{', '.join([*(f'{first}.{name} AS {name}' for name in names[:3]), *latest])} "
            f"FROM {first} LEFT JOIN {corrections} AS later "
            f"ON number = (SELECT max(number) FROM {corrections} WHERE {same})"
        )
    yield _latest_rankings()


def _latest_rankings() -> str:
    """Define each origin's latest ranking, with its outcomes and whether it lacks some series."""
    same = "WHERE universe = issued.universe AND origin = issued.origin"
    columns = ", ".join(
        f"issued.{name}" if name in TABLES["rankings"] else name for name in _RANKING
    )
    # SQLite would join the view of the outcomes without an index.
    outcome = f"SELECT actual_return FROM latest_ranking_outcomes {same} AND series = issued.series"
    columns += f", ({outcome}) AS actual_return"
    is_partial = (
        f"(SELECT state FROM ranking_gaps {same} ORDER BY number DESC LIMIT 1) IS '{PARTIAL}'"
    )
    return (
        f"CREATE VIEW IF NOT EXISTS latest_rankings AS SELECT {columns}, 0 AS revision, "
        f"{is_partial} AS partial FROM rankings AS issued LEFT JOIN ranking_risks "
        "USING (universe, origin, series) "
        f"WHERE NOT EXISTS (SELECT 1 FROM ranking_revisions {same}) "
        f"UNION ALL SELECT {columns}, revision, {is_partial} FROM ranking_revisions AS issued "
        "WHERE (universe, origin, revision) IN "
        "(SELECT universe, origin, max(revision) FROM ranking_revisions GROUP BY universe, origin)"
    )
