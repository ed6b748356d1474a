"""Import the slow libraries once, in the process that tasks are forked from. It saves each task seconds.

Only the process that runs tasks needs this as its `plugins_folder`, with `lazy_load_plugins` off.
"""

from importlib import import_module
from pkgutil import iter_modules

from marketcore import stages
from marketcore.domain.schema import input_schemas, result_schemas

import_module("great_expectations")
for name in ("checks", "settlement", "report.period", "service.watch"):
    import_module(f"marketcore.{name}")
for module in iter_modules(stages.__path__, "marketcore.stages."):
    import_module(module.name)
input_schemas()
result_schemas()
