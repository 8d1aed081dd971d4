"""What other systems are told: the feed of events, and the webhooks that deliver them."""
