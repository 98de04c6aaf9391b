"""Rewrites docs/replication.md: `python -m benchmarks.replication WORKSPACE`."""

import importlib
import sys
from pathlib import Path

from ..common import CONFIG, run_spillnet

MODELS = ("quantile_var", "var", "tail_granger", "tenet", "spatial_bekk")
LISTING = "## Exhibit by exhibit"  # from here on the page is edited directly
INTRODUCTION = """# Replication

Each paper's published figures, ours on the nearest public data, and why they differ. All but the last
section, which [lists every exhibit](#exhibit-by-exhibit), is written by

```sh
uv run python -m benchmarks.replication SCRATCH_FOLDER
```

which needs the real data in `../shared/data`. It refreshes that folder's studies first, unless they are up to date.
"""

if __name__ == "__main__":
    if len(sys.argv) != 2:
        raise SystemExit(__doc__)
    workspace = Path(sys.argv[1]).resolve()
    run_spillnet("refresh", "-w", workspace, "--config", CONFIG)
    sections = [importlib.import_module(f"{__package__}.{model}").section(workspace).strip() for model in MODELS]
    page = Path(__file__).resolve().parents[2] / "docs" / "replication.md"
    listing = LISTING + page.read_text("utf-8").partition(LISTING)[2]
    page.write_text("\n\n".join([INTRODUCTION.strip(), *sections, listing]), "utf-8")
