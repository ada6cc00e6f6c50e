"""The codec in portable C: its source, and the tables that `generate --language c` puts into it."""
