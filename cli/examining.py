"""The command that checks a machine and a workspace."""

import typer

from .options import HERE, ConfigFile, Folder


def doctor(workspace: Folder = HERE, config: ConfigFile = None) -> None:
    """Check this machine and the workspace, and print each remedy."""
    from ..tasks.doctor import examine
    from ..tasks.workspace import Workspace

    place = Workspace.at(workspace)
    has_problem = False
    for name, finding in examine(place, config.expanduser() if config else place.config):
        print(f"{finding.state:<8} {name:<14} {finding.found}", flush=True)
        if finding.remedy:
            print(f"{'':<23} {finding.remedy}")
        has_problem |= finding.state == "problem"
    if has_problem:
        raise typer.Exit(1)
