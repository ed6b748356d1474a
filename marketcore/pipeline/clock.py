"""When things are due on a market's clock."""

from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

from marketcore.domain.case import Stage
from marketcore.domain.settings import Settings
from marketcore.domain.timegrid import day_start
from marketcore.errors import UsageError


def due_at(settings: Settings, day: date, stage: Stage) -> datetime:
    """A stage's gate time, with the offset that the market's clock then has.

    Real time is due with its first interval, and settlement when the day ends.
    """
    zone, schedule = ZoneInfo(settings.timezone), settings.schedule
    if stage in ("day-ahead", "reliability"):
        clock = schedule.day_ahead_at if stage == "day-ahead" else schedule.reliability_at
        due = datetime.combine(day - timedelta(days=1), clock, zone)
    else:
        due = day_start(day + timedelta(days=stage == "settlement"), settings.timezone).to_pydatetime()
    # A fixed offset, because Python adds to and compares the times of one zone by their clock faces.
    return datetime.fromisoformat(due.astimezone(UTC).astimezone(zone).isoformat())


def instant(now: datetime | None) -> datetime:
    """In UTC. With none given: the real clock."""
    if now is not None and now.utcoffset() is None:
        raise UsageError(f"The time {now} needs a time zone.")
    return datetime.now(UTC) if now is None else now.astimezone(UTC)


def is_history(settings: Settings, day: date, now: datetime) -> bool:
    return now >= due_at(settings, day, "settlement")


def on_the_clock(settings: Settings, moment: datetime) -> str:
    return moment.astimezone(ZoneInfo(settings.timezone)).isoformat(sep=" ", timespec="minutes")
