"""The stations: which of their runs may be added up, how urgent each is, and their volumes of today."""
