"""What a worker serves over HTTP, all of it read-only: health, metrics, the API and the console."""
