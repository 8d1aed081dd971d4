"""A bond book as it stands, and as it would be after some trades. Nothing here is a run."""
