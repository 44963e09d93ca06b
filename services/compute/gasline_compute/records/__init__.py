"""From cycles to hourly and daily records and running totals."""
