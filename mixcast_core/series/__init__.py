"""A table or arrays to a `Panel` on a calendar, and back to a frame."""
