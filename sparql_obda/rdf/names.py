"""Parts of regular expressions for names."""

SCHEME = "[A-Za-z][A-Za-z0-9+.-]*:"
"""What an absolute IRI starts with."""

# The characters of XML names, without the colon, each set as the body of a regex character class.
NAME_START = (
    "A-Z_a-z\u00c0-\u00d6\u00d8-\u00f6\u00f8-\u02ff\u0370-\u037d\u037f-\u1fff\u200c\u200d\u2070-\u218f"
    "\u2c00-\u2fef\u3001-\ud7ff\uf900-\ufdcf\ufdf0-\ufffd\U00010000-\U000effff"
)
NAME_REST = NAME_START + "0-9.\u00b7\u0300-\u036f\u203f\u2040\\-"
