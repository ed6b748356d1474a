"""The one source of chance in a random market. A seed drives it, or Hypothesis while it shrinks."""

import random
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

_STEPS = 100  # of a chance


@dataclass(frozen=True)
class Draws:
    """`choose(name, count)` gives a number below `count`, and 0 is always the simplest choice.

    A draw depends on its name alone, so switching one feature off leaves the rest of the market as it was.
    """

    choose: Callable[[str, int], int]
    prefix: str = ""

    def within(self, name: str) -> "Draws":
        return Draws(self.choose, f"{self.prefix}{name}.")

    def pick(self, name: str, options: Sequence):
        return options[self.choose(self.prefix + name, len(options))]

    def chance(self, name: str, share: float) -> bool:
        return self.choose(self.prefix + name, _STEPS) >= round(_STEPS * (1 - share))

    def maybe(self, name: str, options: Sequence):
        """One of the options, or half of the time None."""
        return self.pick(name, [None] * len(options) + list(options))


def seeded(seed: int, made: dict[str, int] | None = None) -> Draws:
    """`made` collects the choices."""
    made = {} if made is None else made
    return Draws(lambda name, count: made.setdefault(name, random.Random(f"{seed} {name}").randrange(count)))


def replayed(choices: Mapping[str, int]) -> Draws:
    return Draws(lambda name, count: min(choices.get(name, 0), count - 1))
