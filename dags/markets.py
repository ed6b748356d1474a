"""Airflow DAGs for each market in MARKETCORE_CASES: one for each stage, a watch and a backfill.

They only wire `marketcore.service` to Airflow. See docs/operations.md.
"""

import logging
from collections.abc import Callable
from datetime import UTC, date, datetime, timedelta
from functools import partial
from typing import Any, NoReturn

from airflow.sdk import (
    DAG,
    Asset,
    BaseSensorOperator,
    Context,
    CronPartitionTimetable,
    Param,
    PartitionedAssetTimetable,
    PokeReturnValue,
    get_parsing_context,
)
from airflow.sdk.exceptions import (
    AirflowFailException,
    AirflowRescheduleException,
    AirflowRuntimeError,
    AirflowSkipException,
)
from airflow.sdk.execution_time import comms, task_runner

from marketcore.api.arguments import as_date
from marketcore.domain.case import STAGES, Stage
from marketcore.domain.settings import Settings
from marketcore.errors import MarketError, UsageError
from marketcore.service.alerts import send_alert
from marketcore.service.days import Desk
from marketcore.service.markets import Market, deployed_markets, poll, require_distinct
from marketcore.service.steps import Job, Waiting, describe, is_transient
from marketcore.service.watch import feed_backfill, open_backfill, watch
from marketcore.store import open_store

log = logging.getLogger("marketcore.dags")

ABOUT: dict[Stage, tuple[str, str]] = {  # the task that computes, and what the DAG does
    "day-ahead": ("clear", "Clears tomorrow's market when its gate closes"),
    "reliability": ("commit", "Commits for the forecast and sets the binding awards, after day-ahead"),
    "real-time": ("dispatch", "Dispatches each interval when it is due, after reliability"),
    "settlement": ("settle", "Settles and reports the day once it ends, and again for new meter data"),
}
# Run ids hold the time of the run, not its day. This shows the day in the page's lists of tasks.
DAY_LABEL = "{{ dag_run.partition_key or params.day }}"
ALERT_AT_TRY = 4
LONGEST_REST = timedelta(minutes=1)
WATCH_LASTS = timedelta(hours=1)  # then a new run takes over, which keeps its log short


class Step(BaseSensorOperator):
    """Calls `work(desk, context)`. A step that waits is rescheduled, and holds no worker meanwhile."""

    def __init__(self, *, market: Market, work: Callable[[Desk, Context], Any], **more: Any) -> None:
        super().__init__(
            mode="reschedule",
            retries=100,  # about 16 hours
            retry_delay=poll(),
            retry_exponential_backoff=2,
            max_retry_delay=timedelta(minutes=10),
            weight_rule="absolute",
            on_failure_callback=partial(alert, market, False),
            on_retry_callback=partial(alert, market, True),
            **more,
        )
        self.market, self.work = market, work

    def poke(self, context: Context) -> PokeReturnValue:
        began = now()
        try:
            result = self.work(Desk(self.market, open_store()), context)
        except (AirflowSkipException, AirflowFailException, AirflowRuntimeError):
            raise
        except Exception as error:
            # A watch that failed would be replaced at once, and each would send an alert.
            if is_transient(error) or self.task_id == "watch":
                raise
            if not isinstance(error, MarketError):
                log.exception("This is a fault in marketcore.")
            fail(describe(error))
        if isinstance(result, Waiting):
            log.info("Waiting for %s.", result.reason)
            # On a busy machine, looking must not crowd out working. And Airflow counts a task as lost
            # if it is due again before its process has ended.
            rest = max(poll(), min(10 * (now() - began), LONGEST_REST))
            raise AirflowRescheduleException(max(result.until, now() + rest))  # type: ignore[no-untyped-call]
        return PokeReturnValue(True, result)


def fail(message: str) -> NoReturn:
    """With no retry."""
    log.error("%s", message)
    raise AirflowFailException(message) from None


def alert(market: Market, retrying: bool, context: Context) -> None:
    task, error = context["ti"], context.get("exception") or "The task was lost with its worker."
    if retrying and task.try_number != ALERT_AT_TRY:
        return
    try:
        day = day_of(context)
    except UsageError:
        day = None
    stage, url = task.dag_id.rpartition(".")[2], getattr(task, "log_url", None)
    send_alert(market.settings(), "retrying" if retrying else "failed", day, stage, str(error), url)


def now() -> datetime:
    return datetime.now(UTC)


def day_of(context: Context) -> date:
    if not (day := context["dag_run"].partition_key or context["params"].get("day")):
        raise UsageError("This run has no day. Trigger it again, and give one.")
    return as_date(day)


def job(stage: Stage, desk: Desk, context: Context) -> Job:
    events = [event for found in context["triggering_asset_events"].values() for event in found]
    redo = context["params"]["redo"] or any(event.extra.get("redo") for event in events)
    return Job(desk, day_of(context), stage, bool(redo))


def wait(stage: Stage, desk: Desk, context: Context) -> Waiting | None:
    work = job(stage, desk, context)
    if context["dag_run"].run_type == "scheduled" and not work.is_live(now()):
        raise AirflowSkipException(f"The case has no data for {work.day}. Backfill the days that it covers.")
    if (first := context["params"].get("first_day")) and as_date(first) == work.day:
        open_backfill(desk, work.day, work.day, False, now())
    return work.wait(now())


def input_gate(stage: Stage, desk: Desk, context: Context) -> None:
    job(stage, desk, context).check_inputs(now())


def compute(stage: Stage, desk: Desk, context: Context) -> Waiting | dict[str, Any]:
    result = job(stage, desk, context).advance(now())
    return result if isinstance(result, Waiting) else {"passed": result.passed, "report": result.report}


def output_gate(stage: Stage, desk: Desk, context: Context) -> None:
    verdict, work = context["ti"].xcom_pull(ABOUT[stage][0]), job(stage, desk, context)
    if not verdict["passed"]:
        fail(verdict["report"])
    log.info("%s", verdict["report"])
    event = context["outlet_events"][published(desk.market, stage)]
    event.extra = {"redo": work.redo}
    event.add_partitions(work.day.isoformat())


def report(desk: Desk, context: Context) -> None:
    job("settlement", desk, context).write_report()


def published(market: Market, stage: Stage) -> Asset:
    return Asset(f"{market.label}.{stage}.published")


def start(market: Market, stage: Stage, day: date, why: str) -> None:
    """What TriggerDagRunOperator sends, without ending the task. A run id that is taken starts nothing."""
    dag_id, run_id = f"{market.label}.{stage}", f"{day}_{why}"
    request = comms.TriggerDagRun(dag_id=dag_id, run_id=run_id, conf={"day": day.isoformat()})
    if not isinstance(task_runner.SUPERVISOR_COMMS.send(request), comms.ErrorResponse):
        log.info("Started the run %s of %s.", run_id, dag_id)


def keep_watch(desk: Desk, context: Context) -> Waiting | None:
    since = context["dag_run"].start_date or now()
    watch(desk, partial(start, desk.market), since, now())
    return None if now() > since + WATCH_LASTS else Waiting("missed or corrected days", now() + 3 * poll())


def check_range(desk: Desk, context: Context) -> None:
    open_backfill(desk, *days_asked(context), context["params"]["cold_start"], now())


def settle_range(desk: Desk, context: Context) -> Waiting | None:
    done = feed_backfill(
        desk, partial(start, desk.market), *days_asked(context), context["dag_run"].run_after
    )
    return None if done else Waiting("the remaining days", now())


def days_asked(context: Context) -> tuple[date, date]:
    if not (first := context["params"]["first_day"]):
        raise UsageError("A backfill needs a first_day.")
    return as_date(first), as_date(context["params"]["last_day"] or first)


def day_param(title: str, description: str) -> Param:
    return Param(None, type=["null", "string"], format="date", title=title, description=description)


def market_dag(market: Market, name: str, title: str, description: str, **more: Any) -> DAG:
    return DAG(
        f"{market.label}.{name}",
        dag_display_name=f"{market.label}: {title}",
        description=description,
        default_args={"owner": "marketcore"},
        tags={market.label},
        is_paused_upon_creation=False,
        catchup=False,
        **more,
    )


def stage_dag(market: Market, settings: Settings | None, stage: Stage) -> None:
    params = {
        "day": day_param("Day", "The market day, for a run that has no partition key."),
        "redo": Param(
            False, type="boolean", title="Redo", description="Let a settled day get new revisions."
        ),
    }
    schedule: PartitionedAssetTimetable | CronPartitionTimetable | None = None
    if stage != "day-ahead":
        # Plain assets would merge the events of several days into one run.
        schedule = PartitionedAssetTimetable(assets=published(market, STAGES[STAGES.index(stage) - 1]))
    else:
        params["first_day"] = day_param("First day", "In a backfill: the day that needs no day before it.")
        if settings:
            gate = settings.schedule.day_ahead_at
            schedule = CronPartitionTimetable(
                f"{gate.minute} {gate.hour} * * *",
                timezone=settings.timezone,
                run_offset=1,
                run_immediately=True,
                key_format="%Y-%m-%d",
            )
    (name, about), number = ABOUT[stage], 1 + STAGES.index(stage)
    title = f"{number}. {stage}"  # the page sorts by it
    # With a low limit, days that wait for the day before could hold every place, and that day none.
    with market_dag(market, stage, title, about, schedule=schedule, params=params, max_active_runs=10_000):
        step = partial(Step, market=market, priority_weight=1 + number, map_index_template=DAY_LABEL)
        last = (
            step(task_id="wait", work=partial(wait, stage), priority_weight=1)
            >> step(task_id="input_gate", work=partial(input_gate, stage))
            >> step(task_id=name, work=partial(compute, stage))
            >> step(
                task_id="output_gate", work=partial(output_gate, stage), outlets=[published(market, stage)]
            )
        )
        if stage == "settlement":
            last >> step(task_id="report", work=report, priority_weight=1)


def helper_dags(market: Market) -> None:
    about = "Always running: starts missed days, resumes corrected ones, and resettles for new meter data"
    with market_dag(
        market, "watch", "watch (always running)", about, schedule="@continuous", max_active_runs=1
    ):
        Step(task_id="watch", market=market, work=keep_watch)
    params = {
        "first_day": day_param(
            "First day", "Settled days are skipped. Leave the choice above at Single Run."
        ),
        "last_day": day_param("Last day", "It is included. Default: the first day."),
        "cold_start": Param(
            False,
            type="boolean",
            title="Cold start",
            description="Start with no knowledge of the day before.",
        ),
    }
    with market_dag(
        market,
        "backfill",
        "backfill (trigger it for past days)",
        "Clears and settles a range of days",
        params=params,
    ):
        step = partial(Step, market=market)
        step(task_id="check_range", work=check_range) >> step(task_id="settle_days", work=settle_range)


def build() -> None:
    wanted = get_parsing_context().dag_id  # a task needs only its own market
    named: dict[Market, str] = {}
    for market in deployed_markets():
        if wanted and wanted.rpartition(".")[0] != market.label:
            continue
        settings = None
        try:
            settings = market.settings()
            named[market] = settings.name
        except MarketError as error:  # its tasks report this, and the other markets go on
            log.warning("%s has no clock until its case is corrected. %s", market.label, error)
        for stage in STAGES:
            stage_dag(market, settings, stage)
        helper_dags(market)
    require_distinct(list(named), list(named.values()), "the markets")


build()
