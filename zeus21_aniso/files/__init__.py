"""Text, tables, TOML, snapshots and atomic writes. Nothing in a file is ever evaluated."""
