"""Reading text, tables and TOML, and writing results atomically. Nothing in a file is ever evaluated."""
