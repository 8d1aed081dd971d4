"""Why expected loss and RWA changed between two dates."""
