"""From a table and its options to a forecast: the options, the steps, the backends' interface and totals."""
