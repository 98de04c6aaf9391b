"""Speed and memory, beside a peer in the same run: `python -m benchmarks.NAME`. Run nothing else meanwhile."""

from spillnet.tasks.environment import configure

configure()  # one BLAS thread, before numpy is imported
