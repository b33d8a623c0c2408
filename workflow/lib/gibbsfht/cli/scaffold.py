"""Lay out a study in a user's folder. Its rules stay in the package, and so upgrade with it."""

from pathlib import Path

from gibbsfht.support.atomic import atomic_path
from gibbsfht.support.paths import WORKFLOW

_COPIED = ("config", "examples", "profiles")
_SNAKEFILE = b"""\
import gibbsfht


configfile: f"{workflow.basedir}/config/config.yaml"


module pipeline:
    snakefile:
        gibbsfht.snakefile()
    config:
        config


use rule * from pipeline
"""


def create_study(folder: Path) -> tuple[list[Path], list[Path]]:
    """The files written, and those already there, which are left alone."""
    contents = {folder / "Snakefile": _SNAKEFILE}
    for source in sorted(path for name in _COPIED for path in (WORKFLOW / name).rglob("*")):
        if source.is_file() and "__pycache__" not in source.parts:
            contents[folder / source.relative_to(WORKFLOW)] = source.read_bytes()
    kept = [target for target in contents if target.exists() or target.is_symlink()]
    written = [target for target in contents if target not in kept]
    for target in written:
        with atomic_path(target) as draft:
            draft.write_bytes(contents[target])
    return written, kept
