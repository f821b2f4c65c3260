"""Reaching an object of GNU Radio's that calls us without passing itself."""

import inspect
from typing import Any


def caller_with(attribute: str, other_than: object = None) -> Any:
    """The `self` of the nearest calling method whose class has this attribute, or None."""
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        caller = frame.f_locals.get("self")
        if caller is not other_than and hasattr(type(caller), attribute):
            return caller
    return None
