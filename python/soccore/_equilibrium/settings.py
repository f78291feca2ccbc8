"""The settings classes of the equilibrium methods."""

__all__: list[str] = []
