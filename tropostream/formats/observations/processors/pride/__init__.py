"""PRIDE PPP-AR's results. The files of one run complete each other."""
