"""Synthesis flow, board tops and the host driver."""
