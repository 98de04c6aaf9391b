"""Our figures beside the published ones. Each module has `section(workspace) -> str`, in Markdown."""
