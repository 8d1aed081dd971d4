"""Versioned tables that an institution saves and a run cites by name."""
