"""Running an installation: its settings, health, metrics, backup and restore."""
