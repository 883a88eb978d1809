"""The standard namespaces, and the IRIs that several layers name."""

RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
RDFS = "http://www.w3.org/2000/01/rdf-schema#"
OBO = "http://purl.obolibrary.org/obo/"
OWL = "http://www.w3.org/2002/07/owl#"
XSD = "http://www.w3.org/2001/XMLSchema#"
STANDARD_PREFIXES = {"rdf": RDF, "rdfs": RDFS, "owl": OWL, "xsd": XSD}

FN = "http://www.w3.org/2005/xpath-functions#"
MATH = "http://www.w3.org/2005/xpath-functions/math#"
AFN = "http://jena.apache.org/ARQ/function#"
AGG = "http://jena.apache.org/ARQ/function/aggregate#"
OFN = "http://www.ontotext.com/sparql/functions/"
OBDAF = "https://w3id.org/obda/functions#"
FUNCTION_PREFIXES = {"fn": FN, "math": MATH, "afn": AFN, "agg": AGG, "ofn": OFN, "obdaf": OBDAF}

RDF_TYPE = RDF + "type"
RDF_LANG_STRING = RDF + "langString"
RDF_PLAIN_LITERAL = RDF + "PlainLiteral"
OWL_THING = OWL + "Thing"
OWL_NOTHING = OWL + "Nothing"

XSD_STRING = XSD + "string"
XSD_BOOLEAN = XSD + "boolean"
XSD_INTEGER = XSD + "integer"
XSD_DECIMAL = XSD + "decimal"
XSD_DOUBLE = XSD + "double"
XSD_DATE_TIME = XSD + "dateTime"
XSD_DATE = XSD + "date"
