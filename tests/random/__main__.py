"""Check random markets: python -m tests.random --seeds 0:2000 --workers 2 --log random.log"""

import argparse
import sys
from collections import defaultdict
from functools import partial
from pathlib import Path

from tests.random.draws import replayed, seeded
from tests.random.generator import random_market
from tests.random.market import Market
from tests.random.properties import PROPERTIES, failures, failures_of_seed
from tests.random.workers import checked


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="python -m tests.random", description="Check random markets.")
    task = parser.add_mutually_exclusive_group(required=True)
    task.add_argument("--seeds", type=_seeds, metavar="A:B", help="from A up to but not B; or A,B,C")
    task.add_argument("--shrink", type=int, metavar="SEED", help="find the simplest market that fails alike")
    task.add_argument("--write", nargs=2, metavar=("SEED", "DIR"), help="write a market as a case folder")
    parser.add_argument("--only", nargs="+", choices=PROPERTIES, default=PROPERTIES, help="check just these")
    parser.add_argument("--workers", type=int, default=1, metavar="N")
    parser.add_argument("--log", type=Path, metavar="FILE", help="add a line for each seed, passed or not")
    parser.add_argument(
        "--timeout", type=float, default=300, metavar="S", help="for a market, or for shrinking"
    )
    parser.add_argument("--out", type=Path, metavar="DIR", help="for --shrink. Default: shrunk-SEED")
    given = parser.parse_args(arguments)
    if given.write:
        _write(random_market(seeded(int(given.write[0]))), Path(given.write[1]))
        return 0
    if given.shrink is not None:
        return _shrink(given.shrink, given.only, given.timeout, given.out or Path(f"shrunk-{given.shrink}"))
    return _check(given.seeds, given.only, given.workers, given.timeout, given.log)


def _seeds(text: str) -> list[int]:
    seeds = []
    for part in text.split(","):
        first, _, end = part.partition(":")
        seeds += range(int(first), int(end or int(first) + 1))
    if not seeds:
        raise ValueError(text)
    return seeds


def _check(seeds: list[int], properties, workers: int, timeout_s: float, log: Path | None) -> int:
    def say(line: str, shown: bool = True) -> None:
        if shown:
            print(line, flush=True)
        if log:
            with log.open("a") as file:
                print(line, file=file)

    by_kind, cpu_s = defaultdict(list), 0.0
    check = partial(failures_of_seed, properties=properties)
    for seed, found, seconds in checked(check, seeds, workers, timeout_s):
        cpu_s += seconds
        for failure in found:
            by_kind[failure.property, failure.kind].append(seed)
            say(f"{seed} | {failure}")
        say(f"{seed} {'failed' if found else 'passed'} in {seconds:.1f} s", shown=False)
    failed = {seed for kind in by_kind.values() for seed in kind}
    say(f"{len(failed)} of {len(seeds)} markets failed. Each took {cpu_s / len(seeds):.1f} CPU-seconds.")
    for (name, kind), failing in sorted(by_kind.items(), key=lambda item: -len(item[1])):
        say(f"{len(failing):5} {name} | {kind} | seeds {','.join(map(str, sorted(failing)[:12]))}")
    return int(bool(failed))


def _shrink(seed: int, properties, seconds: float, folder: Path) -> int:
    from tests.random.shrinking import shrunk

    choices: dict[str, int] = {}
    if not (found := failures(seeded(seed, choices), properties)):
        print(f"Seed {seed} passes.")
        return 0
    print(f"Shrinking {found[0]}", flush=True)

    def alike(tried: dict[str, int]) -> list:
        return [each for each in failures(replayed(tried), [found[0].property]) if each[:2] == found[0][:2]]

    simplest = shrunk(choices, lambda tried: bool(alike(tried)), seconds)
    print(*alike(simplest))
    _write(random_market(replayed(simplest)), folder)
    return 1


def _write(market: Market, folder: Path) -> None:
    if folder.exists() and any(folder.iterdir()):
        sys.exit(f"{folder} is not empty.")
    market.write(folder)
    print(f"Features: {', '.join(sorted(market.features)) or 'none'}")
    print(f"marketcore backfill {folder} --from {market.days[0]} --to {market.days[1]}")


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
