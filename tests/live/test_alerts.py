"""Alerts, against a server on loopback that enforces each service's documented rules."""

import json
import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import parse_qs, urlsplit

import pytest
from requests.adapters import HTTPAdapter

from outsample.errors import ConfigError
from outsample.live.record import Alert
from outsample.pipeline import alerts
from outsample.pipeline.alerts import call_webhook, check_webhook
from processes import cli, succeed

FLOW = (
    "workflows/0a1b2c/triggers/manual/paths/invoke?api-version=1&sp=%2Ftriggers&sv=1.0&sig=secret"
)
URLS = {
    "slack": "https://hooks.slack.com/services/T0001/B0001/secret",
    "discord": "https://discord.com/api/webhooks/123456/secret",
    "discord, versioned": "https://canary.discord.com/api/v10/webhooks/123456/secret",
    "chat": "https://chat.googleapis.com/v1/spaces/AAAA/messages?key=key&token=secret",
    "teams": f"https://prod-01.westus.logic.azure.com:443/{FLOW}",
    "teams, newer": f"https://a.b.environment.api.powerplatform.com/powerautomate/automations/direct/{FLOW}",
}


def slack(body, query):
    texts = [body.get("text", ""), *(one.get("text", "") for one in body.get("attachments", ()))]
    return (200, "".join(texts)) if any(texts) and len(texts[0]) <= 40_000 else (400, "")


def discord(body, query):
    embedded = [one.get("description", "") for one in body.get("embeds", ())]
    is_valid = len(body.get("content", "")) <= 2000 and all(len(one) <= 4096 for one in embedded)
    text = body.get("content", "") + "".join(embedded)
    return (204, text) if text and is_valid else (400, "")


def google_chat(body, query):
    is_valid = body.keys() <= {"text", "cardsV2", "thread"} and query.keys() >= {"key", "token"}
    text = body.get("text", "")
    return (200, text) if is_valid and 0 < len(text.encode()) <= 32_000 else (400, "")


def teams(body, query):
    """It accepts any JSON, and posts only an Adaptive Card of at most 28 KB."""
    if "sig" not in query:
        return 401, ""
    kind = "application/vnd.microsoft.card.adaptive"
    cards = [one["content"] for one in body.get("attachments", ()) if one["contentType"] == kind]
    blocks = [block for card in cards if card["type"] == "AdaptiveCard" for block in card["body"]]
    is_posted = body.get("type") == "message" and len(json.dumps(body)) <= 28_000
    return 202, "".join(block.get("text", "") for block in blocks if is_posted)


RULES = {"/services/": slack, "/webhooks/": discord, "/spaces/": google_chat, "/workflows/": teams}


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        (rule,) = (rule for part, rule in RULES.items() if part in self.path)
        status, shown = rule(body, parse_qs(urlsplit(self.path).query))
        if self.server.outages or "secret" not in self.path:
            self.server.outages, status, shown = self.server.outages - 1, 503, ""
        self.server.shown += [shown] if shown else []
        self.send_response(status)
        self.end_headers()
        self.wfile.write(b"ok" if rule is slack and status == 200 else b"")

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def pauses(monkeypatch):
    monkeypatch.setattr(alerts, "time", SimpleNamespace(sleep=(recorded := []).append))
    return recorded


@pytest.fixture
def service(monkeypatch):
    """Every request of Apprise's goes here, whichever host it names."""
    send = HTTPAdapter.send

    def to_loopback(adapter, request, **options):
        request.url = f"http://127.0.0.1:{server.server_port}{request.path_url}"
        return send(adapter, request, **options | {"proxies": {}})

    def no_plain_json(*_, **__):
        raise AssertionError("a known service got the plain JSON")

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.shown, server.outages = [], 0
        monkeypatch.setattr(HTTPAdapter, "send", to_loopback)
        monkeypatch.setattr(alerts.httpx, "post", no_plain_json)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_the_rules_turn_down_the_plain_json_except_at_slack():
    body, query = {"text": "a", "warnings": []}, dict.fromkeys(["key", "token", "sig"])
    assert [rule(body, query) for rule in RULES.values()] == [
        (200, "a"),
        (400, ""),
        (400, ""),
        (202, ""),
    ]


@pytest.mark.parametrize("name", URLS)
def test_each_service_shows_one_message_with_the_gravest_warning_and_no_mention(service, name):
    names = ["@everyone", "<!channel>", "<users/all>", "[a](http://127.0.0.1)"]
    warnings = [Alert("revision", f"S{number}", "Long. " * 50) for number in range(500)]
    warnings += [Alert("failure", series, "No forecast.") for series in names]
    check_webhook(URLS[name])
    assert call_webhook(URLS[name], warnings) == []
    (shown,) = service.shown
    assert (shown.count("No forecast"), "504 warnings" in shown) == (4, True)
    assert re.search(r"nightly page has \d+ more", shown)
    assert not any(series in shown for series in names)
    assert "u200b" not in shown


@pytest.mark.parametrize("name", ["discord", "teams"])
def test_a_service_is_tried_again_after_a_pause_and_its_url_stays_secret(service, pauses, name):
    service.outages = 1
    assert call_webhook(URLS[name], [Alert("stale", "A", "Old. " * 3000)]) == []
    assert (len(service.shown), pauses) == (1, [2])
    service.outages = 3
    (fault,) = call_webhook(URLS[name], [Alert("stale", "A", "Old.")])
    assert ("refused them" in fault, "secret" in fault, pauses) == (True, False, [2, 2, 8])


@pytest.mark.parametrize(("status", "tries"), [(503, 3), (429, 3), (404, 1)])
def test_any_other_address_gets_json_and_is_tried_again_if_that_may_help(webhook, status, tries):
    webhook.status = status
    (fault,) = call_webhook(webhook.url, [Alert("stale", "<!channel>", "Old.")])
    assert (f"status {status}" in fault, "secret" in fault) == (True, False)
    assert len(webhook.bodies) == tries
    assert "&lt;!channel&gt;: Old." in webhook.bodies[0]["text"]


@pytest.mark.parametrize("url", ["file:///x", "hooks.slack.com/services", "https://", ""])
def test_what_is_no_address_is_refused(url):
    with pytest.raises(ConfigError, match="webhook must be"):
        check_webhook(url)


def test_a_test_alert_needs_no_workspace_and_tells_how_it_went(webhook, tmp_path):
    assert "Sent a test alert" in succeed("nightly", "--test-alert", "--webhook", webhook.url)
    assert webhook.bodies[0]["warnings"][0]["kind"] == "test"
    webhook.status = 403
    done = cli("nightly", "--test-alert", OUTSAMPLE_WEBHOOK_URL=webhook.url)
    assert (done.returncode, "status 403" in done.stderr) == (2, True)
    assert "needs --webhook" in cli("nightly", "--test-alert").stderr
    assert not list(tmp_path.iterdir())
