"""Calling the function that `schedule.alert_callback` names."""

import logging
from collections.abc import Callable
from datetime import date
from pkgutil import resolve_name
from typing import Literal

from marketcore.domain.settings import Settings
from marketcore.errors import UsageError

_log = logging.getLogger(__name__)

Alert = dict[str, str | None]


def alert_callback(settings: Settings) -> Callable[[Alert], object] | None:
    if not (name := settings.schedule.alert_callback):
        return None
    try:
        found: object = resolve_name(name)
    except (ImportError, AttributeError) as error:
        raise UsageError(
            f"schedule.alert_callback is {name}, which cannot be imported: {error}. Install its module, or "
            "add its folder to PYTHONPATH."
        ) from error
    if not callable(found):
        raise UsageError(f"schedule.alert_callback is {name}, which is not a function.")
    return found


def send_alert(
    settings: Settings,
    kind: Literal["failed", "retrying", "held"],
    day: date | None,
    stage: str,
    message: str,
    url: str | None = None,
) -> None:
    """A callback that fails is logged. It must not stop the market, nor hide what it was to report."""
    alert = {
        "kind": kind,
        "market": settings.name,
        "day": day.isoformat() if day else None,
        "stage": stage,
        "message": message,
        "url": url,
    }
    try:
        if callback := alert_callback(settings):
            callback(alert)
    except Exception:
        _log.exception("The alert could not be sent: %s", alert)
