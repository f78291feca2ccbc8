"""The complementarity problem class."""

__all__: list[str] = []
