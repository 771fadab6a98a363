"""The comparison over many models."""
