"""The parts of Rt, and the infections that it drives."""
