"""Results for people to read.

`report` forecasts a table, checks it and sums it. `document` and `workbook` write that as .html and .xlsx, and the page
shows the same `viewer` as the .html does, from the same `payload`. `plots` draws pictures with matplotlib.
"""
