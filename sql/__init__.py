"""Numbered migrations and ready-made queries, as files."""

from importlib.resources import files


def _scripts(folder: str) -> dict[str, str]:
    scripts = sorted((files(__name__) / folder).iterdir(), key=lambda script: script.name)
    return {s.name.removesuffix(".sql"): s.read_text("utf-8") for s in scripts if s.name.endswith(".sql")}


def migrations() -> list[tuple[int, str, str]]:
    """(version, name, script), in order."""
    return [(int(name.split("_")[0]), name, script) for name, script in _scripts("migrations").items()]


def queries() -> dict[str, str]:
    return _scripts("queries")
