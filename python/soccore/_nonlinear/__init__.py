"""The nonlinear problem class."""

__all__: list[str] = []
