"""Reading text, tables and TOML, and writing results atomically. Nothing in a file is ever evaluated."""

from ..released import keep_old_modules

keep_old_modules(__name__)
