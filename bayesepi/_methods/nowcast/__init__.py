"""Nowcasts: what the counts of the last dates will be once their late reports are in."""
