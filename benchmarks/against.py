"""Installs a commit beside today's code, and runs both in turn: `python -m benchmarks.against COMMIT [FOLDER]`.

Each gets a new environment, so its first demo compiles everything. FOLDER keeps them, with their workspaces.
"""

import shutil
import subprocess
import sys
from pathlib import Path

import duckdb

from .common import CONFIG, Cost, run_spillnet, scratch, table
from .studies import a_day_earlier

ROOT = Path(__file__).resolve().parents[1]
_ROUNDS = 3  # of the short runs
_KEYS = {
    "indices": ("value", "measure"),
    "nodes": ("value", "node, measure"),
    "edges": ("weight", "source, target"),
}


def install(commit: str, folder: Path) -> Path:
    """The commit's `spillnet` command."""
    source, environment = folder / "source", folder / "environment"
    subprocess.run(["git", "clone", "--quiet", "--shared", "--no-checkout", ROOT, source], check=True)
    subprocess.run(["git", "-C", source, "checkout", "--quiet", commit], check=True)
    subprocess.run(["uv", "venv", "--quiet", "--python", sys.executable, environment], check=True)
    subprocess.run(["uv", "pip", "install", "--quiet", "--python", environment, source], check=True)
    return environment / "bin" / "spillnet"


def todays_commit() -> str:
    """HEAD, with any changes to its files."""
    for question in (["stash", "create"], ["rev-parse", "HEAD"]):
        if answer := subprocess.check_output(["git", "-C", ROOT, *question], text=True).strip():
            break
    return answer


def differences(old: Path, new: Path) -> list[list[object]]:
    """Each measure whose stored values differ, or are gone."""
    connection = duckdb.connect()
    for name, workspace in (("old", old), ("new", new)):
        path = str((workspace / "spillnet.duckdb").resolve()).replace("'", "''")
        connection.execute(f"attach '{path}' as {name} (read_only)")
    rows = []
    for view, (value, own_keys) in _KEYS.items():
        keys = f"study, scope, date, layer, quantile, {own_keys}".split(", ")
        alike = " and ".join(f"a.{key} is not distinct from b.{key}" for key in keys)
        rows += connection.execute(f"""
            select a.study, '{view}', a.layer, {"a.measure" if "measure" in keys else "''"},
                count(*), count(*) - count(b.{value}) as gone,
                count(*) filter (abs(a.{value} - b.{value}) > 1e-8 * greatest(1, abs(a.{value}))) as changed
            from old.{view} a left join new.{view} b on {alike}
            group by all having gone + changed > 0 order by all""").fetchall()
    return [list(row) for row in rows]


def compare(commit: str, folder: Path) -> None:
    programs = {name: install(own, folder / name) for name, own in (("old", commit), ("new", todays_commit()))}
    works = {
        "The first demo": ("demo", 1, ["demo"]),
        "Six studies from nothing": ("real", 1, ["refresh", "--config", a_day_earlier(folder)]),
        "One new day": ("real", _ROUNDS, ["refresh", "--config", CONFIG]),
        "Nothing new": ("real", _ROUNDS, ["refresh", "--config", CONFIG]),
    }
    rows = []
    for work, (workspace, rounds, arguments) in works.items():
        old, new = _in_turn(
            {program: folder / name / workspace for name, program in programs.items()}, rounds, arguments
        )
        rows.append([work, _in_words(old), _in_words(new), f"{old.seconds / new.seconds:.2f}×"])
        print(*rows[-1], sep="; ", file=sys.stderr)
    print(table(["Work", commit, "Today", "Faster by"], rows), end="\n\n")
    changed = differences(folder / "old" / "real", folder / "new" / "real")
    print(table(["Study", "View", "Layer", "Measure", "Rows", "Gone", "Changed"], changed))


def _in_turn(workspaces: dict[Path, Path], rounds: int, arguments: list[object]) -> list[Cost]:
    """Each program's median run. Every round starts from the same workspace."""
    costs: dict[Path, list[Cost]] = {program: [] for program in workspaces}
    for left in reversed(range(rounds)):
        for program, workspace in workspaces.items():
            before = workspace.with_name("before")
            if left:
                shutil.copytree(workspace, before, symlinks=True)
            costs[program].append(run_spillnet(*arguments, "-w", workspace, program=program))
            if left:
                shutil.rmtree(workspace)
                before.rename(workspace)
    return [sorted(own, key=lambda cost: cost.seconds)[rounds // 2] for own in costs.values()]


def _in_words(cost: Cost) -> str:
    memory = f"{cost.gigabytes:.2f} GB ({cost.unshared:.2f} unshared)"
    return f"{cost.seconds:.1f} s, {cost.cores:.0%} of a core, {memory}"


if __name__ == "__main__":
    with scratch() as temporary:
        match sys.argv[1:]:
            case [commit, *kept] if len(kept) < 2:
                compare(commit, Path(kept[0]).resolve() if kept else temporary)
            case _:
                raise SystemExit(__doc__)
