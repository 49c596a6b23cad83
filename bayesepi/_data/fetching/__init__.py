"""Getting the publishers' files."""
