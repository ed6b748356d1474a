"""What a case must satisfy in the network's outages, contingencies and operator constraints."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from marketcore.readers.rules import Rules


def check(rules: "Rules") -> None:
    pass
