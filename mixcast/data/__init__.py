"""Files and frames to series; calendars; training windows; synthetic series."""
