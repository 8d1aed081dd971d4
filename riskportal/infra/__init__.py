"""What the service stands on: file storage, encryption, the broker, retries and outages."""
