"""Files, batches and the installed C++ library."""

__all__: list[str] = []
