"""Tables, events and model files, in and out: the only code that opens files. Internal."""
