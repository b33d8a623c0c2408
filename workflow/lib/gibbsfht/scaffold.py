"""Lay out a ready workflow in a user's folder."""

import shutil
from pathlib import Path

from gibbsfht.atomic import atomic_path
from gibbsfht.sources import PACKAGE

TEMPLATE = (
    *("Snakefile", "config", "envs", "examples", "profiles"),
    *("workflow/report", "workflow/rules", "workflow/schemas"),
)


def lay_out(folder: Path) -> tuple[list[Path], list[Path]]:
    """The files written, and those already there, which are left alone."""
    # A wheel carries the workflow inside the package; a checkout has it around the package.
    root = PACKAGE / "template" if (PACKAGE / "template").is_dir() else PACKAGE.parents[2]
    written, kept = [], []
    for source in sorted(p for name in TEMPLATE for p in (root / name, *(root / name).rglob("*"))):
        if not source.is_file() or "__pycache__" in source.parts:
            continue
        target = folder / source.relative_to(root)
        if target.exists() or target.is_symlink():
            kept.append(target)
            continue
        with atomic_path(target) as draft:
            shutil.copyfile(source, draft)
        written.append(target)
    return written, kept
