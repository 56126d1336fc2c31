"""One file a response family."""
