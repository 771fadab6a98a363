"""Reading input as people write it. Nothing in a file is ever evaluated."""
