"""What a case must satisfy in zonal curves and demand response."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from marketcore.readers.rules import Rules


def check(rules: "Rules") -> None:
    pass
