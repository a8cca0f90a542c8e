"""The lengths of seasonal cycles."""

# The cycles of common calendars, in steps: from the quarters of a year to a week of ten minutes.
CALENDAR_PERIODS = (4, 5, 7, 12, 24, 48, 52, 96, 144, 168, 288, 336, 365, 672, 1008)
