"""One module or folder for each command. A command parses its arguments, calls the library and prints."""
