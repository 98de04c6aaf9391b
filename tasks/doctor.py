"""Checks a machine and a workspace for what would stop spillnet or expose it. It calls no other machine."""

import os
import platform
import shutil
import sys
import tempfile
import urllib.request
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from .config.loading import load_config
from .network import client_for, trusted_context
from .outcomes import explained
from .servers.accounts import can_tell
from .servers.attendance import Attendance
from .servers.prefect_api import configured_url
from .servers.secret import read_secret
from .text import listing, without_credentials
from .tracking.store import team_uri
from .warehouse.snapshot import open_snapshot
from .workspace import Workspace

_LONGEST_WINDOWS_PATH = 259
LONGEST_OWN_PATH = 140  # below the workspace's folder
_SPARE_BYTES = 200e6


@dataclass(frozen=True)
class Finding:
    state: Literal["ok", "note", "problem"]
    found: str
    remedy: str = ""


def examine(workspace: Workspace, config: Path) -> Iterator[tuple[str, Finding]]:
    checks: dict[str, Callable[[], Finding]] = {
        "system": _system,
        "console": _console,
        "kernels": _kernels,
        "proxy": _proxy,
        "certificates": _certificates,
        "accounts": _accounts,
        "servers": _servers,
        "configuration": lambda: _configuration(config),
        "folder": lambda: _folder(workspace),
        "path length": lambda: _path_length(workspace),
        "privacy": lambda: _privacy(workspace),
        "secret": lambda: _secret(workspace),
        "open files": lambda: _open_files(workspace),
        "schedule": lambda: _schedule(workspace),
    }
    for name, check in checks.items():
        try:
            yield name, check()
        except Exception as error:  # whose message holds its remedy
            yield name, Finding("problem", str(explained(error)))


def _system() -> Finding:
    found = f"{platform.system()}, Python {platform.python_version()}"
    if platform.system() == "Linux":
        return Finding("ok", found)
    return Finding("note", f"{found}: spillnet has not been run on this system.", "Try `spillnet demo` first.")


def _console() -> Finding:
    encoding = sys.stdout.encoding or "utf-8"
    if encoding.lower().startswith("utf"):
        return Finding("ok", encoding)
    return Finding("note", f"Characters that {encoding} lacks are printed as '?'.", "Set PYTHONUTF8=1.")


def _kernels() -> Finding:
    from ..models.core.arrays import cache_folder

    remedy = "Set NUMBA_CACHE_DIR to a lasting folder of your own."
    if (folder := cache_folder()) is None:
        return Finding("problem", "No folder can hold compiled kernels, so every run compiles them.", remedy)
    if folder.parent.parent == Path(tempfile.gettempdir()) and folder.parent.name.startswith("spillnet-kernels"):
        return Finding("note", f"Cached in {folder.parent}, which the system may empty.", remedy)
    return Finding("ok", f"cached in {folder.parent}")


def _proxy() -> Finding:
    client_for("https://localhost", 1).close()
    proxies = {scheme: url for scheme, url in urllib.request.getproxies_environment().items() if scheme != "no"}
    if proxies.keys() == {"http"}:
        return Finding("note", "Only HTTP_PROXY is set, and the services use https.", "Set HTTPS_PROXY too.")
    shown = listing(sorted({url.rpartition("@")[2] for url in proxies.values()}))
    return Finding("ok", f"{shown}, except for 127.0.0.1" if shown else "none in the environment")


def _certificates() -> Finding:
    trusted_context()
    return Finding("ok", "the system's authorities, the public ones, and any that SSL_CERT_FILE names")


def _accounts() -> Finding:
    if can_tell():
        return Finding("ok", "the servers can tell your connections from other accounts'")
    return Finding(
        "note",
        "This system does not say whose a connection is, so your browser and scripts need the secret.",
        "Give the text of .spillnet/secret as the password, with any user name.",
    )


def _servers() -> Finding:
    teams = {"Prefect": configured_url(), "MLflow": team_uri()}
    found = "; ".join(f"{name}: {without_credentials(url or 'private')}" for name, url in teams.items())
    if not teams["Prefect"] and any("PREFECT" in name and "DATABASE" in name for name in os.environ):
        return Finding("ok", f"{found}. Your own Prefect database is left alone.")
    return Finding("ok", found)


def _configuration(path: Path) -> Finding:
    if not path.exists():
        return Finding("note", f"There is no {path}.", "Run `spillnet init`, or pass -w DIR.")
    load_config(path)
    return Finding("ok", str(path))


def _folder(workspace: Workspace) -> Finding:
    folder = next(path for path in (workspace.root, *workspace.root.parents) if path.exists())
    try:
        scratch = tempfile.TemporaryDirectory(dir=folder, prefix=".doctor-")
    except OSError:
        return Finding("problem", f"{folder} cannot be written to.", "Refresh as its owner, or pass another -w DIR.")
    with scratch:
        needed = _SPARE_BYTES + (workspace.database.stat().st_size if workspace.database.exists() else 0)
        if (free := shutil.disk_usage(folder).free) < needed:
            return Finding("problem", f"Only {free / 1e6:,.0f} MB are free.", "Make room, or run `spillnet prune`.")
        try:
            Path(scratch.name, "link").symlink_to("nothing")
        except OSError:
            remedy = "On Windows, close spillnet.duckdb in other programs before a refresh."
            return Finding("note", "There are no symbolic links here, so the snapshot is replaced in place.", remedy)
    return Finding("ok", f"{free / 1e9:,.1f} GB free")


def _path_length(workspace: Workspace) -> Finding:
    length, most = len(str(workspace.root)), _LONGEST_WINDOWS_PATH - LONGEST_OWN_PATH
    if platform.system() == "Windows" and length > most:
        remedy = f"Move it to a path of at most {most}, or have long paths enabled."
        return Finding("note", f"The workspace's path has {length} characters.", remedy)
    return Finding("ok", f"{length} characters")


def _privacy(workspace: Workspace) -> Finding:
    if platform.system() == "Windows" or not workspace.root.exists():
        return Finding("ok", "not examined")
    if all(folder.stat().st_mode & 0o001 for folder in (workspace.root, *workspace.root.parents)):
        return Finding("note", "Every account can enter the workspace's folder.", f"chmod o-rwx '{workspace.root}'")
    return Finding("ok", "closed to accounts outside its group")


def _secret(workspace: Workspace) -> Finding:
    if not workspace.secret.exists():
        return Finding("ok", "made when a server first starts")
    if read_secret(workspace.secret):
        return Finding("ok", "only you can read it")
    return Finding(
        "problem",
        f"{workspace.secret} is not yours alone, so the servers take no password.",
        "Delete it and start them again, on a disk that keeps files' permissions.",
    )


def _open_files(workspace: Workspace) -> Finding:
    if workspace.snapshot.exists():
        open_snapshot(workspace).close()
    held = [path.name for path in (workspace.report, *workspace.root.glob("exports/**/*")) if _is_held(path)]
    if held:
        return Finding("problem", f"{listing(held)} cannot be written to.", "Close it in other programs.")
    return Finding("ok", "none in the way")


def _is_held(path: Path) -> bool:
    try:
        if path.is_file():
            path.open("rb+").close()
    except PermissionError:
        return True
    return False


def _schedule(workspace: Workspace) -> Finding:
    attendance = Attendance(workspace)
    found = " ".join(line.strip() for line in attendance.in_words()).removeprefix("Schedule: ")
    return Finding("note" if attendance.is_owed() else "ok", found or "none")
