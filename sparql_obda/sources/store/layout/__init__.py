"""The stored format, and the catalog that describes one version of it."""
