"""A checkpoint: the finished pieces of a run, as named arrays in one NumPy .npz archive."""

import json
import time
from typing import Any

import numpy as np

from famsym.errors import InputError
from famsym.files import PathLike
from famsym.files.writing import replacing, require_writable
from famsym.results.result import FORMAT, Json

Arrays = dict[str, Any]
"""NumPy arrays by name. Nothing is pickled, so an array of objects is not allowed."""


class Checkpoint:
    """The pieces saved so far by the run that `identity` describes."""

    def __init__(self, path: PathLike, identity: Json) -> None:
        self.path = require_writable(path)
        self.identity = json.loads(json.dumps(identity))
        self.pieces = self._read() if self.path.exists() else {}
        self._changed = False
        self._due = 0.0

    def _read(self) -> dict[str, Arrays]:
        pieces: dict[str, Arrays] = {}
        try:
            with np.load(self.path) as archive:
                if archive.zip.testzip() is not None:
                    raise ValueError("a checksum fails")
                header = json.loads(archive["header"].item())
                version, saved = int(header["format"]), dict(header["identity"])
                for key, names in header["pieces"].items():
                    pieces[key] = {name: archive[f"{key}/{name}"] for name in names}
        except Exception:  # Damage shows as almost any error of zipfile, NumPy or json.
            raise self._refusal("is damaged, or is not a famsym checkpoint") from None
        if version > FORMAT:
            raise self._refusal("comes from a later famsym")
        for key in self.identity | saved:
            if saved.get(key) != self.identity.get(key):
                raise self._refusal(
                    f"belongs to other parameters ({key} is {saved.get(key)!s:.60} there, "
                    f"{self.identity.get(key)!s:.60} here)"
                )
        return pieces

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"the checkpoint {self.path} {cause}; it is left untouched, so name another file")

    def put(self, key: str, arrays: Arrays) -> None:
        """The piece of a whole stage takes the place of those of its tasks, which are named `stage#number`."""
        if "#" not in key:
            self.pieces = {name: piece for name, piece in self.pieces.items() if not name.startswith(f"{key}#")}
        self.pieces[key] = arrays
        self._changed = True
        if time.monotonic() >= self._due:
            self.flush()

    def flush(self) -> None:
        if not self._changed:
            return
        start = time.monotonic()
        names = {key: list(arrays) for key, arrays in self.pieces.items()}
        header = json.dumps({"format": FORMAT, "identity": self.identity, "pieces": names})
        members = {f"{key}/{name}": a for key, arrays in self.pieces.items() for name, a in arrays.items()}
        with replacing(self.path) as scratch, scratch.open("wb") as file:
            np.savez(file, header=header, **members)
        self._changed = False
        # The whole file is written again each time, so pause until that costs a twentieth of the run.
        now = time.monotonic()
        self._due = now + max(0.5, 20 * (now - start))
