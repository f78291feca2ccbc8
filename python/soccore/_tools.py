"""Files, batches and the installed C++ library."""

from ._io import read

__all__ = ["read"]
