"""Results as text, JSON, tables, figures, pages and saved files."""
