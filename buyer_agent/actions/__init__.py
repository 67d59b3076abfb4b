"""The use cases. Each reads the user's files and returns a value, and none prints."""
