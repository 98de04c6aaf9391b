"""Sources that are polled over HTTP. Their replies go through the same reader as files."""
