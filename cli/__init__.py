"""The `polarharq` command: arguments and printing only."""
