"""The file container: one .npz of plain arrays and a JSON document, with no pickle."""

import contextlib
import glob
import json
import math
import os
import secrets
import shutil
import time
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from .._checks import shown
from .._limits import require_memory
from .._types import Json, Path
from .._version import __version__
from .migrations import migrate
from .stored import FORMAT_VERSION

FORMAT_NAME = "ctlangevin"
_DOCUMENT = "metadata"
_ZIP_SIGNATURE = b"PK\x03\x04"
_RETRY_SECONDS = (0.01, 0.03, 0.1, 0.3, 1.0)


def full_path(name: str, path: object) -> str:
    """Return the file that `path` names, with ``~`` and links followed and no suffix added."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"{name} must be a str or a Path, got {shown.repr(path)}")
    resolved = os.path.realpath(os.path.expanduser(os.fsdecode(path)))
    if os.path.isdir(resolved):
        raise IsADirectoryError(f"{name} must name a file, but {resolved} is a folder")
    return resolved


def _draft_prefix(path: str) -> str:
    folder, name = os.path.split(path)
    return os.path.join(folder, f".{name[:40]}.{zlib.crc32(os.fsencode(name)):08x}.")


def remove_drafts(path: str) -> None:
    """Delete what a writer of this file left behind when it was killed."""
    for draft in glob.glob(glob.escape(_draft_prefix(path)) + "*.draft"):
        with contextlib.suppress(OSError):
            os.remove(draft)


def write_archive(path: Path, document: Json, arrays: Mapping[str, NDArray[Any]]) -> None:
    """Write a document and its arrays, whole or not at all."""
    header = {"format": FORMAT_NAME, "format_version": FORMAT_VERSION, "written_by": __version__}
    members: dict[str, Any] = {_DOCUMENT: np.array(json.dumps(header | document, allow_nan=False))}
    with replacing(path) as file:
        np.savez(file, **members, **arrays)  # type: ignore[arg-type]


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Give a file to write whole or not at all: any older one stays until this is on disk."""
    target = full_path("path", path)
    if os.path.exists(path) and not os.path.isfile(path):  # A pipe or a device.
        with open(path, "wb") as file:
            yield file
        return
    draft = f"{_draft_prefix(target)}{secrets.token_hex(4)}.draft"
    try:
        with open(draft, "xb") as file:
            # There may be no older file, and not every file system has modes and groups.
            with contextlib.suppress(OSError):
                shutil.copymode(target, draft)
                if hasattr(os, "chown"):
                    os.chown(draft, -1, os.stat(target).st_gid)
            yield file
            file.flush()
            os.fsync(file.fileno())
        _replace(draft, target)
    except OSError as error:
        reason = f"{error.strerror or error}; nothing was written, and any older file is unchanged"
        raise OSError(error.errno, reason, target) from error
    finally:
        with contextlib.suppress(OSError):
            os.remove(draft)


def _replace(draft: str, target: str) -> None:
    # On Windows this is refused while a virus scanner or an indexer has either file open.
    for pause in _RETRY_SECONDS:
        try:
            return os.replace(draft, target)
        except PermissionError:
            time.sleep(pause)
    return os.replace(draft, target)


@contextlib.contextmanager
def reporting_damage(path: str) -> Iterator[None]:
    """Turn whatever bad content raises into one error that names the file."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:  # The zip, NumPy and JSON readers raise a dozen unrelated types.
        raise ValueError(f"{path} is truncated or damaged: {error}") from error


def read_archive(path: str) -> tuple[Json, dict[str, NDArray[Any]]]:
    """Return a file's document and arrays in today's format, after checking what it claims."""
    foreign = f"{path} is not a ctlangevin file"
    with open(path, "rb") as file:
        signature = file.read(len(_ZIP_SIGNATURE))
        if not signature:
            raise ValueError(f"{path} is truncated or damaged: it is empty")
        if not _ZIP_SIGNATURE.startswith(signature):
            raise ValueError(f"{foreign}: it is not an .npz archive")
        with reporting_damage(path):
            archive = zipfile.ZipFile(file)
        if f"{_DOCUMENT}.npy" not in archive.namelist():
            raise ValueError(f"{foreign}: it has no {_DOCUMENT!r} entry")
        document = _document(_read_members(path, archive, [f"{_DOCUMENT}.npy"])[_DOCUMENT])
        version = document.get("format_version")
        if document.get("format") != FORMAT_NAME or not isinstance(version, int):
            raise ValueError(f"{foreign}: its {_DOCUMENT!r} entry is another program's")
        if version > FORMAT_VERSION:
            raise ValueError(
                f"{path} has the newer format {version}, from ctlangevin "
                f"{document.get('written_by')}; this release, {__version__}, reads up to format "
                f"{FORMAT_VERSION}. Upgrade ctlangevin."
            )
        arrays = _read_members(path, archive, archive.namelist())
    with reporting_damage(path):
        migrate(document, arrays)
    return document, arrays


def _document(entry: NDArray[Any]) -> Json:
    try:
        document = json.loads(str(entry))
    except (ValueError, RecursionError):
        return {}
    return document if isinstance(document, dict) else {}


def _read_members(path: str, archive: zipfile.ZipFile, names: list[str]) -> dict[str, NDArray[Any]]:
    with reporting_damage(path):
        claims = {name: _claimed_bytes(archive, name) for name in names}
    require_memory(sum(claims.values()), f"the arrays that {path} claims", "it was not read")
    arrays = {}
    with reporting_damage(path):
        for name, claimed in claims.items():
            if claimed > archive.getinfo(name).file_size:
                raise EOFError(f"{name} claims {claimed} bytes, more than it holds")
            with archive.open(name) as member:
                array = np.lib.format.read_array(member, allow_pickle=False)
                # The checksum is verified only on reaching the end.
                if member.read(1):
                    raise ValueError(f"{name} holds more than it claims")
            arrays[name.removesuffix(".npy")] = array
    return arrays


def _claimed_bytes(archive: zipfile.ZipFile, name: str) -> int:
    with archive.open(name) as member:
        if np.lib.format.read_magic(member) == (1, 0):
            shape, _, dtype = np.lib.format.read_array_header_1_0(member)
        else:
            shape, _, dtype = np.lib.format.read_array_header_2_0(member)
    if dtype.hasobject:
        raise ValueError(f"{name} holds pickled objects, which are never loaded")
    return math.prod(abs(length) for length in shape) * dtype.itemsize
