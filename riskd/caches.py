"""Caches whose keys come from the data, which one day's work fills and the next day's has no use for."""

from collections.abc import Callable
from functools import lru_cache  # noqa: TID251
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from functools import _lru_cache_wrapper

Result = TypeVar("Result")

_clearers: list[Callable[[], None]] = []


def remembered(most: int) -> Callable[[Callable[..., Result]], "_lru_cache_wrapper[Result]"]:
    """`lru_cache`, until `forget`."""

    def decorate(function: Callable[..., Result]) -> "_lru_cache_wrapper[Result]":
        cached = lru_cache(maxsize=most)(function)
        on_forget(cached.cache_clear)
        return cached

    return decorate


def on_forget(clear: Callable[[], None]) -> None:
    _clearers.append(clear)


def forget() -> None:
    for clear in _clearers:
        clear()
