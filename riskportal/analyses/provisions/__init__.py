"""Categories and required provisions under a provision table."""
