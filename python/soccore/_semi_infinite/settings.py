"""The settings classes of the semi-infinite methods."""

from .._core.semi_infinite import Exchange, LocalReduction, RegularizedExchange

__all__ = ["Exchange", "LocalReduction", "RegularizedExchange"]
