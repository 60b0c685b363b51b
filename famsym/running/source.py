"""A hash of famsym's own source, by which machines and checkpoints tell whether they have the same code."""

import hashlib
from pathlib import Path

PACKAGES = ("famsym", "enumeration", "cavity")


def _hash_of_source() -> str:
    root, digest = Path(__file__).parents[2], hashlib.sha256()
    for package in PACKAGES:
        for path in sorted((root / package).rglob("[!.]*.py")):
            digest.update(path.relative_to(root).as_posix().encode())
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


CODE = _hash_of_source()
"""Taken at import, so a worker that outlives an upgrade still answers for the code that it has loaded."""
