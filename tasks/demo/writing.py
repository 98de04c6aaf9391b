"""Writes the demo's workspace."""

import importlib
from importlib.resources import files

from ...models import worlds
from ...models.worlds.market import CRISIS, TROUBLED_BANK, TROUBLED_COUNTRY, Files
from ..errors import ConfigError
from ..workspace import Workspace

# Each has its sources and studies in studies/, and a world in models/worlds unless it reads that of `var`.
_WITHOUT_A_WORLD = ("tvp_var", "linear_granger")
MODELS = (
    "quantile_var", "var", *_WITHOUT_A_WORLD, "tail_granger", "spatial_bekk", "tenet", "systemic_risk", "comparison",
)  # fmt: skip
_MARK = "# spillnet demo."
STORY = (
    f"All data are simulated. The planted truth: {TROUBLED_COUNTRY} and its bank {TROUBLED_BANK} pass risk to "
    f"the others, most of all in the crisis of {CRISIS[0]:%B} to {CRISIS[1]:%B %Y}."
)
_HEADER = f"""{_MARK} {STORY}

title = "spillnet demo (simulated data)"

[events]
"Crisis begins" = {CRISIS[0]:%Y-%m-%d}
"Crisis ends" = {CRISIS[1]:%Y-%m-%d}

[[alerts]]
when = "above_percentile"
percentile = 90

[[alerts]]
when = "flight_to_quality"

[[alerts]]
when = "failed_run"

"""


def write_demo(workspace: Workspace, seed: int = 0, models: list[str] | None = None) -> None:
    """A second run keeps the configuration, which the user may have edited."""
    if workspace.config.exists():
        if workspace.config.read_text("utf-8-sig", errors="replace").startswith(_MARK):
            return
        raise ConfigError(f"{workspace.root} holds a workspace of your own. Give the demo another folder with -w.")
    if workspace.snapshot.exists() or workspace.database.exists():
        raise ConfigError(f"{workspace.root} holds results of your own. Give the demo another folder with -w.")
    chosen = models or MODELS
    frames: Files = {}
    for model in chosen:
        if model not in _WITHOUT_A_WORLD:
            frames |= importlib.import_module(f"{worlds.__name__}.{model}").files(seed)
    for path, frame in frames.items():
        target, text = workspace.root / path, frame.to_csv(float_format="%.8g", lineterminator="\n")
        if target.exists() and target.read_text("utf-8", errors="replace") not in (text, ""):
            raise ConfigError(f"The demo would overwrite {target}. Give it another folder with -w.")
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_text(text, "utf-8")
    tables = [(files(__package__) / "studies" / f"{model}.toml").read_text("utf-8") for model in chosen]
    workspace.config.write_text(_HEADER + "\n".join(tables), "utf-8")
