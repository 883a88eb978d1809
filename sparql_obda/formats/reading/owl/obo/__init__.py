"""The OBO format, versions 1.2 and 1.4, by the mapping to OWL in the specification of OBO 1.4."""
