"""One Rt from several signals."""
