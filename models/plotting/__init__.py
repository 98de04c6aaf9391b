"""Every figure, for notebooks and the report alike. It takes frames, and knows no model and no database."""
