"""Rules, the valuations that they watch, and the alerts that they raise."""
