"""Tries the other readings of what a user gave, and only ever warns."""
