"""Bytes to a typed table, and back: formats, encodings, titles, cells, date spellings and layouts."""
