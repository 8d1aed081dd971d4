"""Mail that must go out, and the machinery of sending that webhooks share."""
