"""Inference for any list of parts. Nothing here names a part."""
