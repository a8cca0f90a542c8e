"""Reading and writing SQL databases through SQLAlchemy, which is imported at the first connection."""
