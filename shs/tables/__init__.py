"""One reader for recorded tables: traces, level logs and event logs."""

from shs.tables.series import Series, read_series
from shs.tables.settings import SETTINGS

__all__ = ["SETTINGS", "Series", "read_series"]
