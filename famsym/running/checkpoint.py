"""A checkpoint: the finished and the paused tasks of a run, in one NumPy .npz archive with a JSON header.

The archive consists of pieces. Each is a set of named arrays, and has one of these keys:

    STAGE#TASK           the result of a task, where TASK is the hash of its `identifier`
    STAGE#TASK@SOURCE    the state of that task, paused by the code with this fingerprint
    STAGE                the sum over a finished stage, in place of the pieces of its tasks

The keys owe nothing to the names of classes or fields, so those can be renamed freely.
"""

import hashlib
import json
import time
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import filelock
import numpy as np

from famsym.errors import InputError
from famsym.io import PathLike
from famsym.io.atomic import replacing, require_resumable, require_writable
from famsym.results.serialization import Arrays, Json

FORMAT = 3
LEASE = 10.0
"""Seconds without a sign of life after which a run has lost its checkpoint, where there are no system locks."""
_LEASES_WAITED = 1.2  # By then the lease of a run that was killed has ended
_NAME_IN_LOCK = 60  # characters of the checkpoint's name, so that the name of its lock is never too long
_SHORTEST_INTERVAL = 0.5  # seconds
_RUN_PER_WRITE = 20  # The whole file is written each time, so wait until that costs a twentieth of the run.


def task_key(stage: str, identifier: Json) -> str:
    """The key of the piece that holds the result of a task."""
    return f"{stage}#{hashlib.sha256(json.dumps(identifier, sort_keys=True).encode()).hexdigest()[:32]}"


@dataclass(frozen=True)
class OldCheckpoint:
    """The finished pieces of a file in an earlier format, as they were read. A migration converts them."""

    format: int
    pieces: dict[str, Arrays]


class Checkpoint:
    """The pieces saved so far by the run that `identity` describes. One run at a time can have it open."""

    def __init__(self, path: PathLike, identity: Json) -> None:
        self.path = require_resumable(path)
        self.identity = json.loads(json.dumps(identity))
        self.interval = _SHORTEST_INTERVAL
        """Seconds between two writes."""
        self.old: OldCheckpoint | None = None
        """The content of a file in an earlier format, until `migrate` replaces it."""
        self._pieces: dict[str, Arrays] = {}
        self._states: dict[str, Arrays] = {}  # of paused tasks, until they are written
        self._states_on_disk: dict[str, list[str]] = {}
        self._changed, self._failing, self._last_write = False, False, -np.inf
        self._lock = _locked(self.path)
        try:
            if self.path.exists():
                self._read()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        """Let other runs open the file."""
        if isinstance(self._lock, filelock.FileLock):
            with suppress(OSError):  # The system's lock would leave its file behind.
                Path(self._lock.lock_file).unlink()
        if self._lock:
            self._lock.release()

    def _read(self) -> None:
        try:
            with np.load(self.path) as archive:
                if archive.zip.testzip() is not None:
                    raise ValueError("a checksum fails")
                header = json.loads(archive["header"].item())
                version, identity = int(header["format"]), dict(header["identity"])
                for key, names in header["pieces"].items() if version <= FORMAT else ():
                    if "@" in key:
                        self._states_on_disk[key] = list(names)
                    else:
                        self._pieces[key] = {name: archive[f"{key}/{name}"] for name in names}
        except PermissionError:
            raise self.refusal("may not be read") from None
        except MemoryError:
            raise
        except Exception:  # Damage shows as almost any error of zipfile, NumPy or json.
            raise self.refusal("is damaged, or is not a famsym checkpoint") from None
        if version > FORMAT:
            raise self.refusal("comes from a later famsym")
        for key in self.identity | identity:
            there, here = identity.get(key), self.identity.get(key)
            if there != here:
                raise self.refusal(f"belongs to other parameters ({key} is {there!s:.60} there, {here!s:.60} here)")
        if version < FORMAT:
            self.old, self._pieces, self._states_on_disk = OldCheckpoint(version, self._pieces), {}, {}

    def migrate(self, pieces: dict[str, Arrays]) -> None:
        """Take these pieces for the content of an old file. A file that may not be written stays as it is."""
        self.old, self._pieces = None, pieces
        with suppress(InputError):
            require_writable(self.path)
            self._changed = True

    def refusal(self, cause: str) -> InputError:
        """The error for a file that cannot be used."""
        return InputError(f"the checkpoint {self.path} {cause}; it is left untouched, so name another file")

    def get(self, key: str) -> Arrays | None:
        """A result or the sum over a stage, if it has been saved."""
        return self._pieces.get(key)

    def put(self, key: str, arrays: Arrays) -> None:
        """Keep a result. It takes the place of any state of its task."""
        self._forget_states(lambda other: other.startswith(f"{key}@"))
        self._pieces[key] = arrays
        self._changed = True

    def get_state(self, key: str) -> Arrays | None:
        """The state of a paused task, if it has been saved. States are large, so they stay on disk until now."""
        return dict(self._state_from_disk(key)) if key in self._states_on_disk else None

    def put_state(self, key: str, arrays: Arrays) -> None:
        """Keep a state without copying it. Its task must wait for the next `flush` before it changes the arrays."""
        self._states[key] = arrays
        self._changed = True

    def put_total(self, stage: str, arrays: Arrays) -> None:
        """Keep the sum over a stage, in place of the pieces of its tasks."""
        self.put(stage, arrays)
        self._forget_states(lambda key: key.startswith(f"{stage}#"))
        self._pieces = {key: piece for key, piece in self._pieces.items() if not key.startswith(f"{stage}#")}

    def _forget_states(self, matches: Callable[[str], bool]) -> None:
        for states in (self._states, self._states_on_disk):
            for key in list(filter(matches, states)):
                del states[key]

    def flush_if_due(self) -> None:
        """Write the file, if `interval` has passed since the last time."""
        if time.monotonic() >= self._last_write + self.interval:
            self.flush()

    def flush(self) -> None:
        """Write the file. If that fails, warn: the run is worth more than its checkpoint."""
        if not self._changed:
            return
        start = time.monotonic()
        try:
            self._write()
        except InputError as error:
            if not self._failing:
                warnings.warn(f"{error}; the run goes on, but the checkpoint falls behind", stacklevel=1)
            self._failing = True
        else:
            self._states_on_disk |= {key: list(arrays) for key, arrays in self._states.items()}
            self._changed = self._failing = False
        self._states.clear()
        self._last_write = time.monotonic()
        self.interval = max(_SHORTEST_INTERVAL, _RUN_PER_WRITE * (self._last_write - start))

    def _write(self) -> None:
        names: dict[str, list[str]] = {}
        with replacing(self.path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
            for key, arrays in (self._pieces | self._states).items():
                names[key] = [_add(archive, key, name, array) for name, array in arrays.items()]
            for key in self._states_on_disk.keys() - names.keys():
                try:
                    names[key] = [_add(archive, key, name, array) for name, array in self._state_from_disk(key)]
                except (FileNotFoundError, KeyError, ValueError, EOFError, zipfile.BadZipFile):
                    del self._states_on_disk[key]  # The old file is gone. The task will pause again.
            header = json.dumps({"format": FORMAT, "identity": self.identity, "pieces": names})
            _add(archive, None, "header", np.array(header))

    def _state_from_disk(self, key: str) -> Iterator[tuple[str, np.ndarray]]:
        with np.load(self.path) as archive:
            for name in self._states_on_disk[key]:
                yield name, archive[f"{key}/{name}"]


def _add(archive: zipfile.ZipFile, key: str | None, name: str, array: np.ndarray) -> str:
    with archive.open(f"{name}.npy" if key is None else f"{key}/{name}.npy", "w", force_zip64=True) as member:
        np.lib.format.write_array(member, array, allow_pickle=False)
    return name


def _locked(path: Path) -> filelock.BaseFileLock | None:
    """Lock the checkpoint against other runs.

    The system's lock ends with its process, however that ends. Some network file systems have no such locks. There the
    run holds a lease instead: a file that it keeps touching, and that another run takes over once that has stopped.
    """
    target = path.resolve()
    stem = str(target.with_name(f".{target.name[-_NAME_IN_LOCK:]}"))
    locks = (
        filelock.FileLock(f"{stem}.lock", timeout=0, thread_local=False, fallback_to_soft=False),
        filelock.SoftFileLease(
            f"{stem}.lease", lease_duration=LEASE, timeout=_LEASES_WAITED * LEASE, thread_local=False
        ),
    )
    for lock in locks:
        try:
            lock.acquire()
        except filelock.Timeout:
            raise InputError(
                f"the checkpoint {path} is in use by another run, which holds {lock.lock_file}; "
                "wait for it, or name another file"
            ) from None
        except (OSError, NotImplementedError):
            with suppress(OSError):
                Path(lock.lock_file).unlink()
        else:
            return lock
    warnings.warn(f"cannot lock the checkpoint {path}; take care that no other run uses it", stacklevel=1)
    return None
