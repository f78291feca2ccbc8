"""Typed settings for each method.

Each class takes keyword arguments. ``Class()`` is our best tuning, ``Class.published()`` follows
the method's source, and ``settings.replace(name=value)`` gives a changed copy.
"""

from ._core.conic import InteriorPoint

__all__ = ["InteriorPoint"]
