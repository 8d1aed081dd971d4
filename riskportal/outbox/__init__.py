"""Mail that must go out."""
