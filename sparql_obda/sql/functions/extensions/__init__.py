"""The functions that XPath, Jena, GraphDB and Ontop name by IRIs."""
