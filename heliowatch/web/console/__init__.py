"""The operator's console: its routes, pages and templates."""
