"""The errors that a user can cause and mend, and the wording they share."""

import difflib
import re
from collections.abc import Iterable

EXIT_FAILED = 1  # some trials or series did, and the rest ran
EXIT_REFUSED = 2
EXIT_INTERRUPTED = 130


class OutsampleError(Exception):
    """Base of every error whose message tells the user the cause and the remedy."""


class ConfigError(OutsampleError):
    """A setting is unknown or impossible."""


class DataError(OutsampleError):
    """The prices cannot be read, or do not suit the settings."""


class ShortSeriesError(DataError):
    """A series has too few rows for the settings."""


class FitError(OutsampleError):
    """A model could not be fitted."""


class DivergedError(FitError):
    """A forecast ran away from anything that the series has shown."""


class LookAheadError(FitError):
    """A forecast depends on rows after its origin."""


class TimeLimitError(FitError):
    """A worker was stopped for taking too long."""


class ServiceError(OutsampleError):
    """MLflow, Prefect or the workspace cannot be used."""


def listing(names: Iterable[object], most: int = 12) -> str:
    """Join names with commas, cutting a long list short."""
    shown = [str(name) for name in names]
    rest = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest


def suggestion(word: str, known: Iterable[str], prefix: str = "", most: int = 20) -> str:
    """A sentence that offers the known name closest to `word`, or else lists them."""
    by_case = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word.lower(), by_case, n=1, cutoff=0.65)
    if close:
        return f"Did you mean {prefix}{by_case[close[0]]}?"
    return f"Choose from: {listing(by_case.values(), most)}." if by_case else ""


def one_line(error: BaseException) -> str:
    """Any exception as one short line."""
    text = " ".join(str(error).split())[:300]
    if isinstance(error, OutsampleError):
        return text
    return f"{type(error).__name__}: {text}" if text else type(error).__name__


def without_secrets(text: str) -> str:
    """The text with the passwords and keys of any URL in it hidden."""
    text = re.sub(r"(?<=//)[^/\s]*@", "", text)
    return re.sub(
        r"(?i)([?&][^=&\s]*(?:key|token|secret|passw|sig|auth|crumb)[^=&\s]*=)[^&\s]*",
        r"\1***",
        text,
    )


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 or noun.endswith('s') else 's'}"
