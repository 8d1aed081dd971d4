"""A portfolio's figures by month and by group, computed once and kept in a cache."""
