"""Problems in files: `read` picks a format by content, and `write` by the file's name."""

from __future__ import annotations

import os
from pathlib import Path

from .._complementarity.fclib import read_fclib
from .._conic import ConicProblem
from .._problem import Problem
from .cbf import format_cbf, read_cbf
from .matfile import is_matlab
from .matlab import read_matlab
from .npz import format_npz, read_npz
from .storage import load, store

_HDF5 = b"\x89HDF\r\n\x1a\n"
_OTHER_ARCHIVES = {b"BZh": "bzip2", b"\xfd7zXZ": "xz", b"\x28\xb5\x2f\xfd": "zstd", b"7z\xbc": "7z"}


def _path(path: str | os.PathLike[str]) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a string or a Path, got {type(path).__name__}")
    return Path(path).expanduser()


def _parse(content: bytes, relax_integers: bool) -> Problem:
    if is_matlab(content):
        return read_matlab(content)
    if content.startswith((b"PK\3\4", b"PK\5\6")):
        return read_npz(content)
    for mark, name in _OTHER_ARCHIVES.items():
        if content.startswith(mark):
            raise ValueError(f"this is a {name} archive; unpack it, or pack it with gzip")
    return read_cbf(content, relax_integers)


def read(path: str | os.PathLike[str], *, relax_integers: bool = False) -> Problem:
    """Read a problem from a CBF, MATLAB, FCLIB or soccore ``.npz`` file, gzipped or not.

    ``x`` keeps the file's variables and order, and ``objective`` the file's sense. A file with
    integer variables is refused, unless `relax_integers` asks for its continuous relaxation.
    A malformed file raises a `ValueError` that names the cause, and in CBF the line.
    """
    file = _path(path)
    try:
        content = load(file)
        if not content.startswith(_HDF5):
            return _parse(content, relax_integers)
    except ValueError as error:
        raise ValueError(f"{file}: {error}") from None
    return read_fclib(content, str(file))


def write(problem: Problem, path: str | os.PathLike[str]) -> None:
    """Write a problem to a ``.cbf`` or ``.npz`` file, gzipped if the name ends in ``.gz``.

    CBF holds a conic problem with a linear objective, and ``.npz`` any problem that is plain data.
    The file is replaced whole or not at all.
    """
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be a soccore problem, got {type(problem).__name__}")
    file = _path(path)
    name = file.name.lower().removesuffix(".gz")
    if name.endswith(".npz"):
        store(file, format_npz(problem))
    elif not name.endswith(".cbf"):
        raise ValueError(f"path must end in .cbf or .npz, with or without .gz; got {file.name!r}")
    elif isinstance(problem, ConicProblem):
        store(file, format_cbf(problem))
    else:
        raise ValueError(f"CBF cannot hold a {type(problem).__name__}; write an .npz file")
