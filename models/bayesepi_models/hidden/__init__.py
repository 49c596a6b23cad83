"""The default renewal model: hidden infections, and signals that are noisy views of them."""
