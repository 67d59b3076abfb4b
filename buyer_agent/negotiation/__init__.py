"""Problem (18) and the bargain that follows it. Nothing here reads, writes or prints."""
