"""From readings to operating points: the value of each input at the time of each cycle."""
