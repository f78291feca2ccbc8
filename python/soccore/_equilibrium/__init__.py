"""The equilibrium problem class."""

__all__: list[str] = []
