"""One module for each sensor, imported only when it is used."""
