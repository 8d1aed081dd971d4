"""A toy analysis, which a test adds to a copy of the service."""
