"""Holidays and other recurring dates. `find.py` is the way in.

`recurring` lists the dates to try, from `feasts` and the user's `listed` holidays. `surprises` scores each day,
`search` shortlists the dates whose days stand out, and `fit` sizes them, one at a time, with `stagewise`.
Monthly and quarterly data goes to `periods` instead.
"""
