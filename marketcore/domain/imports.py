"""Importing a large library without the parts of it that marketcore never calls."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType
from typing import Any

from marketcore.domain.garbage import keep_what_is_loaded


class _Deferred(ModuleType):
    """Becomes the real module at the first use of an attribute."""

    def __getattr__(self, name: str) -> Any:
        self.withdraw()
        return getattr(import_module(self.__name__), name)

    def withdraw(self) -> None:
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]


@contextmanager
def deferring(*names: str) -> Iterator[None]:
    """What imports these modules within the block loads them only when it uses them.

    Garbage collection pauses too, as an import makes many objects and frees few.
    """
    deferred = {name: _Deferred(name) for name in names if name not in sys.modules}
    sys.modules.update(deferred)
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        for module in deferred.values():
            module.withdraw()
        keep_what_is_loaded()
        if collecting:
            gc.enable()
