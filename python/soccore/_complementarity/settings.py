"""The settings classes of the complementarity methods."""

__all__: list[str] = []
