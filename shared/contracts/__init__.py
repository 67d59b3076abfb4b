"""What a contract binds both companies to, worked out alike by each. No I/O."""
