"""One run of a command each, from the user's files to what is printed and saved."""
