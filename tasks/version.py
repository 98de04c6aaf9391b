"""Which code made a result."""

import hashlib
from functools import cache
from importlib import metadata
from pathlib import Path

_CODE = ("models/**/*.py", "tasks/**/*.py", "sql/**/*.sql")


def release() -> str:
    try:
        return metadata.version("spillnet")
    except metadata.PackageNotFoundError:
        return "0"


@cache
def code_version() -> str:
    """The release and a hash of the code that computes, since a checkout changes between releases."""
    root, code = Path(__file__).parent.parent, hashlib.sha256()
    for path in sorted(path for pattern in _CODE for path in root.glob(pattern)):
        code.update(path.read_bytes())
    return f"{release()}+{code.hexdigest()[:10]}"
