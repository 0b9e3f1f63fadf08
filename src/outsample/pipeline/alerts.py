"""Telling someone about a night's warnings: through Apprise, or as JSON to any other address."""

import html
import logging
import re
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any
from urllib.parse import urlsplit

import httpx

from outsample.errors import ConfigError, count
from outsample.live.night import gravest_first
from outsample.live.record import Alert
from outsample.runtime.environment import silenced
from outsample.text import printable

_SECONDS, _MOST_LINES = 10, 20
_PAUSES, _LONGEST_PAUSE = (2, 8), 60  # seconds between tries
_ROOM = 60  # of a message's characters, for its last line and for what Apprise adds
_MARKUP = re.compile(r"(?<=[@<\]])")  # what starts a mention or a link in some chat service


class _RefusalError(Exception):
    """A message was not taken. `pause` is the least wait for another try, or None for none."""

    def __init__(self, reason: str, pause: float | None = 0) -> None:
        super().__init__(reason)
        self.pause = pause


def check_webhook(url: str | None) -> None:
    try:
        is_valid = url is None or (httpx.URL(url).host if _is_http(url) else _service(url))
    except (ValueError, httpx.InvalidURL):
        is_valid = False
    if not is_valid:
        raise ConfigError(
            "The webhook must be a URL that starts with http:// or https://, or one of Apprise's."
        )


def call_webhook(url: str, alerts: Sequence[Alert]) -> list[str]:
    """Return its fault, if any. That leaves out the URL, which is often the secret itself."""
    service = _service(url)
    send = partial(_notify, service) if service else partial(_post, url)
    for pause in (*_PAUSES, None):
        try:
            send(gravest_first(alerts))
            return []
        except _RefusalError as refusal:
            reason = str(refusal)
            if pause is None or refusal.pause is None:
                break
            time.sleep(min(max(pause, refusal.pause), _LONGEST_PAUSE))
    return [f"The webhook did not take the warnings ({reason})."]


def service_name(url: str) -> str:
    return str(service.service_name) if (service := _service(url)) else "plain JSON"


def _is_http(url: str) -> bool:
    return urlsplit(url).scheme in ("http", "https")


def _service(url: str) -> Any:
    """Return Apprise's client for the address, or None if it knows no such service."""
    import apprise

    # Apprise knows only the shortest of Discord's addresses.
    url = re.sub(r"^https://(?:\w+\.)?(discord(?:app)?\.com/api)(?:/v\d+)?/", r"https://\1/", url)
    asset = apprise.AppriseAsset(app_id="outsample", app_desc="outsample", image_url_mask="")
    with silenced([logging.getLogger("apprise")], logging.CRITICAL):
        return apprise.Apprise.instantiate(url, asset=asset)


def _lines(
    alerts: Sequence[Alert], mark: Callable[[str], str], most_characters: float = float("inf")
) -> list[str]:
    """List the first warnings that fit in a message. `mark` keeps a line from being markup."""
    lines, room = [f"outsample: {count(len(alerts), 'warning')}"], most_characters - 2 * _ROOM
    for alert in alerts[:_MOST_LINES]:
        line = mark(printable(" ".join(f"{alert.series}: {alert.message}".split())))
        if len(line) > room and len(lines) > 1:
            break
        lines.append(line if len(line) <= room else f"{line[: int(room)]}…")
        room -= len(line) + 2
    more = len(alerts) + 1 - len(lines)
    return [*lines, f"The nightly page has {more:,} more."] if more else lines


def _notify(service: Any, alerts: Sequence[Alert]) -> None:
    import apprise

    # A space of no width keeps users' names from being read as mentions or links.
    inert = partial(_MARKUP.sub, "\u200b")
    body, notifier = (
        "\n\n".join(_lines(alerts, inert, service.body_maxlen)),
        apprise.Apprise(service),
    )
    with silenced([logging.getLogger("apprise")], logging.CRITICAL):
        result = notifier.notify(body, notify_type="warning", body_format="text")
    if not result:
        raise _RefusalError(f"{service.service_name} refused them, or cannot be reached")


def _post(url: str, alerts: Sequence[Alert]) -> None:
    # Chat services read these three as markup in `text`.
    text = "\n".join(_lines(alerts, partial(html.escape, quote=False)))
    body = {"text": text, "warnings": list(map(vars, alerts))}
    try:
        response = httpx.post(url, json=body, timeout=_SECONDS)
    except httpx.HTTPError as error:
        raise _RefusalError(type(error).__name__) from None
    if not response.is_success:
        asked = response.headers.get("retry-after", "")
        may_pass = response.is_server_error or response.status_code in (408, 429)
        pause = (int(asked) if asked.isdecimal() else 0) if may_pass else None
        raise _RefusalError(f"status {response.status_code}", pause)
