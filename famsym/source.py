"""A fingerprint of famsym's own source: a hash of every file of the three packages, taken when famsym is imported.

It is the one answer to the question "is this the same code?". Results record it in their provenance, the kernel cache
and the paused tasks of a checkpoint are keyed by it, and workers must have the same one as their client.
"""

import hashlib
import os
from pathlib import Path

PACKAGES = ("famsym", "enumeration", "cavity")

_ROOT = Path(__file__).parents[1]
_FILES = [str(path) for package in PACKAGES for path in sorted((_ROOT / package).rglob("[!.]*.py"))]


def _stamps() -> list[tuple[int, int]] | None:
    """The time of the last change and the size of each file, or None if a file is gone."""
    try:
        return [(status.st_mtime_ns, status.st_size) for status in map(os.stat, _FILES)]
    except OSError:
        return None


def _hash_of_files() -> str:
    """Neither the folder of the installation nor the kind of line ends changes the hash."""
    digest = hashlib.sha256()
    for path in map(Path, _FILES):
        digest.update(path.relative_to(_ROOT).as_posix().encode())
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


_STAMPS_AT_IMPORT = _stamps()
FINGERPRINT = _hash_of_files()


def changed_since_import() -> bool:
    """Whether a source file was edited or upgraded under this process.

    Modules load on first use, so the process may then run a mixture of old and new code, which has no fingerprint.
    """
    return _stamps() != _STAMPS_AT_IMPORT
