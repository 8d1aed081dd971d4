"""What the service stands on: file storage, the broker, database retries and outages."""
