"""What a telescope would see."""
