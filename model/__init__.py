"""Specs, code construction and the golden model."""
