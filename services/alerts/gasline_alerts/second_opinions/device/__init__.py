"""`device_difference`: a run's hours against those of the station's own flow computer."""
