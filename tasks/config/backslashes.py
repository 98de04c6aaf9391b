"""Windows paths in double quotes, where TOML takes a backslash for an escape."""

import re
import tomllib

_QUOTED = re.compile(r"""'[^']*'|#.*|(?:(\w+)\s*=\s*)?"([^"]*)["]""")


def misquoted_path(text: str, *, is_valid: bool) -> str | None:
    r"""The fix, in words. A file can be valid by chance: in "data\new.csv", \n is a line break."""
    for number, line in enumerate(text.splitlines(), 1):
        for key, value in _QUOTED.findall(line):
            if "\\" in value.replace("\\\\", "") and _is_misread(key, value, is_valid):
                written = f"{key} = '{value}'" if key else f"'{value}'"
                return f"On line {number}, a backslash in double quotes is an escape. Use single quotes: {written}"
    return None


def _is_misread(key: str, value: str, is_valid: bool) -> bool:
    try:
        read = tomllib.loads(f'value = "{value}"')["value"]
    except tomllib.TOMLDecodeError:
        return not is_valid
    return key in ("path", "member") and re.search(r"[\x00-\x1f]", read) is not None
