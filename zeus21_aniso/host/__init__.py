"""What Zeus21 looks like: one adapter interface, finding it, and its identity."""
