"""The use cases. Each returns a frozen value with its warnings, and none prints."""
