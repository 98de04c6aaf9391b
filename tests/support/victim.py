"""Forks a refresh for each line on standard input, so that a test can kill many without importing for each.

A line is JSON: [arguments, the largest file allowed or null]. The replies are the child's id, then its status.
"""

import gc
import json
import os
import resource
import sys

from spillnet.tasks.environment import collect_rarely, configure

configure()

import arch.unitroot  # noqa: E402, F401
import great_expectations  # noqa: E402, F401
import mlflow.store.tracking.sqlalchemy_store  # noqa: E402, F401
import statsmodels.stats.diagnostic  # noqa: E402, F401

import spillnet.flows.pipeline  # noqa: E402
import spillnet.tasks.briefing.exhibits  # noqa: E402
import spillnet.tasks.report.page  # noqa: E402
import spillnet.tasks.tracking.content  # noqa: E402, F401
from spillnet.cli import main  # noqa: E402
from spillnet.models import MeanVar  # noqa: E402
from spillnet.models.worlds.markets import World  # noqa: E402

MeanVar(World().simulate(60, 3, seed=0)).fit().plot().to_dict()  # which starts numba and Plotly
gc.freeze()
collect_rarely()  # as the command does

for line in sys.stdin:
    arguments, largest_file = json.loads(line)
    if (child := os.fork()) == 0:
        os.dup2(2, 1)
        if largest_file:
            resource.setrlimit(resource.RLIMIT_FSIZE, (largest_file, largest_file))
        try:
            main(arguments)
        except SystemExit as stop:
            sys.stdout.flush()
            os._exit(stop.code or 0)
    print(child, flush=True)
    print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
