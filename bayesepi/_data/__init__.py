"""From files to checked counts, compartments and distributions of delays."""
