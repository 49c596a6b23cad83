"""One self-contained page for a health officer."""
