"""The only code that imports Zeus21 or knows its names."""
