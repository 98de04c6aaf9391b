"""spillnet.toml: its keys, and the errors that explain a wrong one."""
