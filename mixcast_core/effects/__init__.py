"""What seasons, calendars and covariates explain. docs/effects-methods.md describes the methods.

`forecast.py` is the way in. It cuts a table into `pools`, and finds three kinds of effect in each:

| Part | Finds |
|---|---|
| `dates/` | Holidays and other recurring dates, and the working days of months |
| `covariates/` | What prices, promotions and the like do |
| `year.py` | The yearly shape |

From these it builds `candidates`, each of which takes some effects out, calls the model, and puts them back.
`weighing.py` tries them on the latest windows, and `settings.py` holds every threshold.
"""
