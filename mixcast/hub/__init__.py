"""Loading whatever names a model, saved adapters, cards, pushing and export.

A model saves, pushes and opens adapters itself, so those modules lie beneath `modeling` and import no model.
`loading`, `bases` and `export` lie above it.
"""
