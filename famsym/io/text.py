"""Decoding a text file: decompress it and find its encoding, or else name the format that it is in.

A format is recognised by its signature, the bytes with which it begins, and never by the name of the file.
"""

import codecs
import importlib
import re
from pathlib import Path

from famsym.errors import InputError
from famsym.io import PathLike

# The module for each kind of compression. It is imported only when needed, since Python can be built without it.
_DECOMPRESSORS = {rb"\x1f\x8b": "gzip", rb"BZh\d1AY&SY": "bz2", rb"\xfd7zXZ": "lzma"}
_LFS_POINTER = re.compile(r"version https://\S*(git-lfs|hawser)\S*\n")
_ANNEX_POINTER = re.compile(r"(?:[./]*\.git)?/annex/objects/\S++\n?")
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# How each format begins. The first that matches names the file, so the kinds of ZIP archive come before ZIP itself.
_BINARY_FORMATS = {
    rb"PK\x03\x04.*xl/workbook": "an Excel workbook (xlsx)",
    rb"PK\x03\x04.*opendocument\.spreadsheet": "an OpenDocument spreadsheet (ods)",
    rb"PK\x03\x04.*\.npy": "a NumPy archive (npz)",
    rb"PK\x03\x04": "a ZIP archive",
    rb"\xd0\xcf\x11\xe0": "an Excel workbook (xls) or another Office document",
    rb"\x93NUMPY": "a NumPy array (npy)",
    rb"\x89HDF": "an HDF5 file",
    rb"CDF[\x01\x02\x05]": "a NetCDF file",
    rb"MATLAB \d\.\d MAT": "a MATLAB file (mat)",
    rb"RD[XA]\d\n|X\n\0\0\0": "an R data file",
    rb"PAR1\x15": "a Parquet file",
    rb"ARROW1\0": "an Arrow (Feather) file",
    rb"\x80[\x02-\x05]": "a Python pickle",
    rb"SQLite format 3\0": "an SQLite database",
    rb"\xe2\x9b\xbe gt": "a graph-tool file (gt)",
    rb"%PDF-": "a PDF document",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    rb".{257}ustar[\0 ]": "a tar archive",
}
_MARKUP_FORMATS = {
    r'(\[\s*)?\{\s*"[^"\n]*"\s*:': "JSON",
    r"<!doctype html|<html|<table": "HTML",
    r"<\?xml": "XML",
    r"\{\\rtf": "rich text (RTF)",
}
# How NumPy, pandas, Julia and R show that they have left out part of what they print.
_OMISSION = re.compile(r"\n *+(?:(?:(?:\.{2,3}|[…⋮])(?!\.)[ \t,]*+)++$|\[ reached (?:getOption|'max'))", re.MULTILINE)


def read_text(path: PathLike) -> str:
    """The text of a file, with every line ended by \\n.

    It may be in UTF-8, UTF-16, UTF-32 or Windows-1252, and compressed with gzip, bzip2 or xz.
    """
    data = _decompressed(path)
    for beginning, name in _BINARY_FORMATS.items():
        if re.match(beginning, data, re.DOTALL):
            raise InputError(f"{path} is not a text file: it is {name}, which is not read; save it as plain text")
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" in text:
            continue
        text = re.sub("\r+\n?", "\n", text).replace("\ufeff", "").rstrip("\x1a")
        if _LFS_POINTER.match(text):
            raise InputError(f"{path} is a Git LFS pointer, and not the data; fetch the file with git lfs pull")
        if _ANNEX_POINTER.fullmatch(text):
            raise InputError(f"{path} is a git-annex pointer, and not the data; fetch the file with git annex get")
        return text
    raise InputError(f"{path} is not a text file; save it as plain text, in UTF-8")


def require_rows(path: PathLike, text: str) -> None:
    """Refuse a text format that has no rows and columns, such as JSON, and a printout that leaves rows out."""
    for beginning, name in _MARKUP_FORMATS.items():
        if re.match(rf"\s*+(?:{beginning})", text, re.IGNORECASE):
            raise InputError(f"{path} is {name}, which is not read; save it as plain text in columns, such as CSV")
    if omission := _OMISSION.search(text):
        line = text.count("\n", 0, omission.end()) + 1
        raise InputError(
            f"{path}, line {line}: this is a printout with rows left out; save them all, as savetxt or to_csv do"
        )


def _decompressed(path: PathLike) -> bytes:
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    for beginning, module in _DECOMPRESSORS.items():
        if re.match(beginning, data):
            try:
                return importlib.import_module(module).decompress(data)
            except ImportError:
                raise InputError(f"{path} is compressed, and this Python has no module {module}; unpack it") from None
            except MemoryError:
                raise InputError(f"{path} is compressed, and its content does not fit into memory") from None
            except Exception as error:  # Each module has errors of its own.
                raise InputError(f"{path} is compressed, but is damaged or cut short: {error}") from None
    return data


def _encodings(data: bytes) -> list[str]:
    """The encodings to try, in order."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return [encoding]
    if b"\0" in data[:4]:
        return ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    return ["utf-8", "cp1252"]
