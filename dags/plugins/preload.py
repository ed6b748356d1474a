"""Import the slow libraries once, in the process that tasks are forked from. It saves each task seconds.

Only the process that runs tasks needs this as its `plugins_folder`, with `lazy_load_plugins` off.
"""

import great_expectations  # noqa: F401

import marketcore.checks
import marketcore.service.steps
import marketcore.service.watch
import marketcore.settlement
import marketcore.stages.day_ahead
import marketcore.stages.real_time
import marketcore.stages.reliability  # noqa: F401
