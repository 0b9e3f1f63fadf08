"""What to do about an error of MLflow's, told from its text."""

import re
import shlex

_ADVICE = {
    r"Can't locate revision": "A later MLflow has written it. Run: pip install --upgrade mlflow",
    r"out-of-date database schema": (
        "Its schema is of another release of MLflow. If that is an earlier one, back up the "
        "database, and run:\nmlflow db upgrade {uri}"
    ),
    r"UNAUTHENTICATED|PERMISSION_DENIED|\b40[13]\b|authentication failed": (
        "Check your rights there, and MLFLOW_TRACKING_USERNAME and MLFLOW_TRACKING_PASSWORD, "
        "MLFLOW_TRACKING_TOKEN or the password in MLFLOW_TRACKING_URI."
    ),
    r"CERTIFICATE_VERIFY|SSLError": "Name its certificate in MLFLOW_TRACKING_SERVER_CERT_PATH.",
    r"No module named": "Install the driver that this kind of store needs.",
    r"No space left|disk is full|quota exceeded": "Free some space: outsample clean shows where.",
    r"database is locked": "Another program is writing to it. Try again when that has ended.",
    r"not a database|malformed": "The file is damaged. Restore it from a backup.",
    r"readonly|Read-only|Permission denied|unable to open": "Check that you can write to it.",
    r"unsupported URI|Could not parse": "Check MLFLOW_TRACKING_URI.",
    r"connect|timed? ?out|Max retries|\b50[234]\b": (
        "Check that it is up, or set MLFLOW_TRACKING_URI to another store."
    ),
}


def advice_on(error: BaseException, uri: str, address: str) -> str:
    """Return a remedy, or nothing if none is known. `address` is the URI without its secrets."""
    text = f"{type(error).__name__} {getattr(error, 'error_code', '')} {error}".replace(uri, "")
    shown = shlex.quote(uri) if uri == address else '"$MLFLOW_TRACKING_URI"'
    found = (advice for signs, advice in _ADVICE.items() if re.search(signs, text, re.IGNORECASE))
    return next(found, "").format(uri=shown)
