"""What keeps services running: their processes, signals, health and the site file in force."""
