"""Early warning: rules that read a portfolio month by month, from its cached figures."""
