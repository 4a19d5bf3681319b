"""Where the files that ship with the package are."""

import hashlib
from functools import cache
from pathlib import Path
from typing import Any

_PACKAGE = Path(__file__).resolve().parents[1]

DATA = _PACKAGE / "data"


def shipped(folder: str) -> Path:
    """`config`, `cfm_templates` or `regions`: inside an installed wheel, or beside the package in a checkout."""
    installed = _PACKAGE / "shipped" / folder
    return installed if installed.is_dir() else _PACKAGE.parent / folder


@cache
def shipped_table(name: str) -> dict[str, Any]:
    """A YAML file of `config`, which callers must not change. The users' own files go through `yaml_files`."""
    import yaml  # not for `--help`

    return dict(yaml.load((shipped("config") / name).read_bytes(), getattr(yaml, "CSafeLoader", yaml.SafeLoader)))


def checksum(path: Path) -> str:
    """SHA-256 of a file, as `sha256sum` prints it."""
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
