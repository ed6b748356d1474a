"""The simplest market that fails as a seed does."""

import time
from collections.abc import Callable
from contextlib import suppress

from hypothesis import HealthCheck, Phase, settings

# Hypothesis has no public way to shrink from a failure that it did not find itself.
from hypothesis.internal.conjecture.engine import ConjectureRunner
from hypothesis.internal.escalation import InterestingOrigin

from tests.random.draws import replayed
from tests.random.generator import random_market

_ORIGIN = InterestingOrigin.from_exception(AssertionError())


class _OutOfTimeError(Exception):
    pass


def shrunk(
    choices: dict[str, int], fails: Callable[[dict[str, int]], bool], seconds: float
) -> dict[str, int]:
    """`choices` fail. Hypothesis lowers them for as long as they still do, or until the time is up."""
    deadline, verdicts = time.monotonic() + seconds, {_content(choices): True}
    best = choices

    def still_fails(tried: dict[str, int]) -> bool:
        nonlocal best
        if (content := _content(tried)) not in verdicts:  # many choices leave the market as it is
            if time.monotonic() > deadline:
                raise _OutOfTimeError
            verdicts[content] = fails(tried)
        if verdicts[content] and list(tried.values()) < list(best.values()):
            best = tried
        return verdicts[content]

    def attempt(data) -> None:
        if still_fails({name: data.draw_integer(0, most) for name, most in choices.items()}):
            data.mark_interesting(_ORIGIN)

    with suppress(_OutOfTimeError):
        # A trial takes seconds, so first comes the pass that gains most: each choice at its simplest.
        for name in choices:
            still_fails(best | {name: 0})
        options = settings(database=None, phases=[Phase.shrink], suppress_health_check=list(HealthCheck))
        runner = ConjectureRunner(attempt, settings=options, ignore_limits=True)
        start = runner.cached_test_function(list(best.values()))
        runner.shrink(start, lambda data: data.interesting_origin is not None)
    return best


def _content(choices: dict[str, int]) -> str:
    return repr(
        (
            random_market(replayed(choices)).files(),
            [choices[name] for name in ("renamed_day", "names", "hindsight_day")],
        )
    )
