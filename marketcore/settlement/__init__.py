"""Settlement in exact cents: the ledger and the statements. The rules are in docs/settlement.md."""

from marketcore.settlement.charges import settle_day
from marketcore.settlement.files import settle_files

__all__ = ["settle_day", "settle_files"]
