"""Public files that are downloaded on first use."""
