"""Categories and required provisions under a national rule or a provision table."""
