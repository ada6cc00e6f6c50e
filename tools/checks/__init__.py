"""What the tests, the soak and the seeded faults check a core with."""
