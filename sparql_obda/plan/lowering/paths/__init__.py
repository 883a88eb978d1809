"""Lowering property paths, over the facts and over the ontology."""
