"""Problems in files: `read` picks a format by content, and `write` by the file's name."""

from __future__ import annotations

import os
from pathlib import Path

from .._problem import Problem
from .cbf import read_cbf
from .matfile import is_matlab
from .matlab import read_matlab
from .storage import load


def read(path: str | os.PathLike[str], *, relax_integers: bool = False) -> Problem:
    """Read a problem from a CBF, MATLAB, FCLIB or soccore ``.npz`` file, gzipped or not."""
    file = Path(path)
    try:
        content = load(file)
        if is_matlab(content):
            return read_matlab(content)
        return read_cbf(content, relax_integers)
    except ValueError as error:
        raise ValueError(f"{file}: {error}") from None
