"""The settings classes of the semi-infinite methods."""

__all__: list[str] = []
