"""Atomic writes: a file has its old content or its new one, and never a part of either.

The content goes to a scratch file in the same folder, which is then renamed. Pipes and devices cannot be renamed, so
they get the content in one piece, once it is complete.
"""

import os
import stat
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from famsym.errors import InputError
from famsym.io import PathLike

_LONGEST_PATH_SHOWN = 200  # characters; a longer path is probably content that was given in place of a name
_START_SHOWN = 60  # characters of such a path


def require_writable(path: PathLike) -> Path:
    """Refuse a path that cannot be written, so that a long run does not find out at its end."""
    path = Path(path)
    try:
        obstacle = _obstacle(path)
    except OSError as error:
        obstacle = error.strerror
    except ValueError:
        obstacle = "that is not a valid name"
    if obstacle:
        raise InputError(f"cannot write {_abridged(path)}: {obstacle}")
    return path


def require_resumable(path: PathLike) -> Path:
    """Refuse a checkpoint that can be neither resumed nor created. One that exists need not be writable."""
    if not os.path.isfile(path) and require_writable(path).exists():
        raise InputError(f"the checkpoint {path} must be an ordinary file")
    return Path(path)


def _obstacle(path: Path) -> str | None:
    """Why the path cannot be written, or None if it can."""
    mode = _mode(path)
    if mode is not None:
        if stat.S_ISDIR(mode):
            return "it is a folder; name a file"
        if _is_stream(path):
            return None
        if not mode & 0o222 or not os.access(path, os.W_OK):
            return "it is read-only"
    folder = path.resolve().parent if path.is_symlink() else path.parent
    if not folder.is_dir():
        return f"the folder {folder} does not exist"
    if not os.access(folder, os.W_OK):
        return f"the folder {folder} is not writable"
    return None


def _mode(path: Path) -> int | None:
    try:
        return path.stat().st_mode
    except (FileNotFoundError, NotADirectoryError):
        return None


def _descriptor(path: Path) -> int | None:
    """The open file that a name such as /dev/stdout or /dev/fd/3 stands for."""
    while path.parent.resolve() != Path("/dev/fd").resolve():
        if not path.is_symlink():
            return None
        path = path.parent / path.readlink()
    return int(path.name)


def _is_stream(path: Path) -> bool:
    """A pipe, a device, or a file that the shell has opened for us: these are written to, never replaced."""
    mode = _mode(path)
    return mode is not None and (not stat.S_ISREG(mode) or _descriptor(path) is not None)


def _abridged(path: Path) -> str:
    return str(path) if len(str(path)) <= _LONGEST_PATH_SHOWN else f"{str(path)[:_START_SHOWN]}..."


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path, whose content reaches `path` only if the block succeeds."""
    path = require_writable(path)
    try:
        with _into_stream(path) if _is_stream(path) else _in_place_of(path.resolve()) as scratch:
            yield scratch
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None


@contextmanager
def _in_place_of(target: Path) -> Iterator[Path]:
    """The new file gets the permissions and owner of the old one, before it has any content."""
    scratch = target.with_name(f".famsym-{uuid.uuid4().hex}")
    try:
        scratch.touch()
        if target.exists():
            old = target.stat()
            for owner in ((-1, old.st_gid), (old.st_uid, -1)):
                with suppress(OSError, AttributeError):
                    os.chown(scratch, *owner)
            with suppress(OSError):  # Some network folders have no permissions.
                scratch.chmod(stat.S_IMODE(old.st_mode))
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


@contextmanager
def _into_stream(path: Path) -> Iterator[Path]:
    """The content is copied into a pipe or a device at the end. A reader that has left is no error."""
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder) / "scratch"
        yield scratch
        descriptor = _descriptor(path)
        with suppress(BrokenPipeError), open(path if descriptor is None else os.dup(descriptor), "ab") as stream:
            stream.write(scratch.read_bytes())


def write_text(path: PathLike, text: str) -> None:
    """Write a text atomically, in UTF-8 and with its line ends as they are."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="backslashreplace", newline="")
