"""The semi-infinite problem class."""

__all__: list[str] = []
