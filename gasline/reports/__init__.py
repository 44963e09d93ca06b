"""Records and results as people take them away: CSV tables and the printable page."""
