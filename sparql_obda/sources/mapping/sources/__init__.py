"""The databases that `load` and `bootstrap` read, each in one snapshot."""
