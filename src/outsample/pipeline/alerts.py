"""Telling someone about a night's warnings through a webhook."""

from collections.abc import Sequence
from urllib.parse import urlsplit

import httpx

from outsample.errors import ConfigError, count
from outsample.live.record import Alert

_WEBHOOK_SECONDS, _WEBHOOK_TRIES, _MOST_LINES = 10, 3, 20


def check_webhook(url: str | None) -> None:
    try:
        is_valid = url is None or (
            urlsplit(url).scheme in ("http", "https") and httpx.URL(url).host
        )
    except (ValueError, httpx.InvalidURL):
        is_valid = False
    if not is_valid:
        raise ConfigError("The webhook must be a URL that starts with http:// or https://.")


def call_webhook(url: str, alerts: Sequence[Alert]) -> list[str]:
    """Returns its fault, if any. That leaves out the URL, which is often the secret itself."""
    lines = [f"outsample: {count(len(alerts), 'warning')}"]
    lines += [f"{alert.series}: {alert.message}" for alert in alerts[:_MOST_LINES]]
    # Chat services read these three as markup in `text`.
    text = "\n".join(lines).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    body, reason = {"text": text, "warnings": list(map(vars, alerts))}, ""
    for _ in range(_WEBHOOK_TRIES):
        try:
            response = httpx.post(url, json=body, timeout=_WEBHOOK_SECONDS)
        except httpx.HTTPError as error:
            reason = type(error).__name__
            continue
        if response.is_success:
            return []
        reason = f"status {response.status_code}"
        if not response.is_server_error:
            break
    return [f"The webhook did not take the warnings ({reason}). They are on the nightly page."]
