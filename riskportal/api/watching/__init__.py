"""The API of what is watched: valuations, alerts and limits."""
