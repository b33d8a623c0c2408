"""Whether a file is the user's own, and so part of their model, or belongs to something else."""

import os
import site
import sysconfig
from functools import cache
from pathlib import Path

from gibbsfht.support.cache_files import cache_folder
from gibbsfht.support.paths import PACKAGE


def is_users_file(path: str | Path) -> bool:
    if str(path).startswith(("/proc/", "/dev/std", "/dev/fd/")):
        return False
    real = Path(os.path.realpath(path))
    is_installed = not {"__pycache__", "site-packages", "dist-packages"}.isdisjoint(real.parts)
    return not (is_installed or any(map(real.is_relative_to, _others_folders())))


@cache
def _others_folders() -> list[str]:
    folders = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")]
    folders += [*site.getsitepackages(), site.getusersitepackages(), str(PACKAGE)]
    folders += [str(cache_folder()), "/etc", "/usr/share", "/usr/lib", "/proc", "/sys"]
    return list(map(os.path.realpath, folders))
