"""Text, tables, TOML, snapshots and atomic writes. Nothing in a file is ever evaluated."""

from ..released import keep_old_modules

keep_old_modules(__name__)
