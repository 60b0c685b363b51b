"""A checkpoint: the pieces of a run, each a set of named arrays, in one NumPy .npz archive.

    STAGE#HASH          the result of the task with that fingerprint
    STAGE#HASH@CODE     the state of that task, paused under the source with that hash
    STAGE               the total of a finished stage, in place of the pieces of its tasks

Format 1 numbered its tasks, and had no types. Its pieces keep their names behind the prefix `format 1: `
until their stage adopts them.
"""

import json
import time
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

import filelock
import numpy as np

from famsym.errors import InputError
from famsym.io import PathLike
from famsym.io.atomic import replacing, require_resumable
from famsym.results.decoding import Json
from famsym.running.codec import Arrays

FORMAT = 2
FORMAT_1 = "format 1: "
_SHORTEST_INTERVAL = 0.5
_RUN_PER_WRITE = 20  # The whole file is written each time, so wait until that costs a twentieth of the run.


class Checkpoint:
    """The pieces saved so far by the run that `identity` describes. One run at a time can have it open."""

    def __init__(self, path: PathLike, identity: Json) -> None:
        self.path = require_resumable(path)
        self.identity = json.loads(json.dumps(identity))
        self.interval = _SHORTEST_INTERVAL
        """Seconds between two writes."""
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
        if self._lock.is_locked:
            with suppress(OSError):
                Path(self._lock.lock_file).unlink()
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
                        prefix = FORMAT_1 if version == 1 else ""
                        self._pieces[prefix + key] = {name: archive[f"{key}/{name}"] for name in names}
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

    def refusal(self, cause: str) -> InputError:
        return InputError(f"the checkpoint {self.path} {cause}; it is left untouched, so name another file")

    def pop_all(self, prefix: str) -> dict[str, Arrays]:
        """Take out the pieces whose keys start so. They come back by the rest of their keys."""
        keys = [key for key in self._pieces if key.startswith(prefix)]
        return {key.removeprefix(prefix): self._pieces.pop(key) for key in keys}

    def get(self, key: str) -> Arrays | None:
        return self._pieces.get(key)

    def put(self, key: str, arrays: Arrays) -> None:
        """Keep a result. It takes the place of any state of its task."""
        self._forget_states(lambda other: other.startswith(f"{key}@"))
        self._pieces[key] = arrays
        self._changed = True

    def get_state(self, key: str) -> Arrays | None:
        return dict(self._state_from_disk(key)) if key in self._states_on_disk else None

    def put_state(self, key: str, arrays: Arrays) -> None:
        """Keep a state without copying it. Its task must wait for the next `flush` before it changes the arrays."""
        self._states[key] = arrays
        self._changed = True

    def put_total(self, stage: str, arrays: Arrays) -> None:
        """Keep the total of a stage, in place of all else that there is of it, in either format."""
        self.put(stage, arrays)
        self._forget_states(lambda key: key.startswith(f"{stage}#"))
        self.pop_all(f"{stage}#")
        self.pop_all(f"{FORMAT_1}{stage}#")
        self._pieces.pop(FORMAT_1 + stage, None)

    def _forget_states(self, matches: Callable[[str], bool]) -> None:
        for states in (self._states, self._states_on_disk):
            for key in list(filter(matches, states)):
                del states[key]

    def flush_if_due(self) -> None:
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


def _locked(path: Path) -> filelock.BaseFileLock:
    """The system frees the lock when its process ends, however it ends."""
    target = path.resolve()
    lock = filelock.FileLock(target.with_name(f".{target.name[-60:]}.lock"), timeout=0, thread_local=False)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise InputError(f"the checkpoint {path} is in use by another run; wait for it, or name another file") from None
    except (OSError, NotImplementedError):
        warnings.warn(f"cannot lock the checkpoint {path}; take care that no other run uses it", stacklevel=1)
    return lock
