"""The settings classes of the nonlinear methods."""

__all__: list[str] = []
