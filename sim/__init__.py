"""Link simulation and co-simulation."""
