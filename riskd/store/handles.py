"""The types of the handles that other layers pass back to the store, without using them for SQL."""

from sqlalchemy import Connection, Engine

__all__ = ["Connection", "Engine"]
