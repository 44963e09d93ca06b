"""`level_shift`: a run that comes back from a stop or a gap at a level that its past and the weather do not explain."""
