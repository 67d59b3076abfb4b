"""What both sides may know. This package imports neither of them."""
