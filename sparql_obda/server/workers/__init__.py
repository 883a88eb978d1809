"""Several processes behind one port: how many, what they share, and their supervisor."""
