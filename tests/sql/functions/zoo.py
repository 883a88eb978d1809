"""Terms of every type: plain ones, and those at the edges of what the databases hold."""

from tests.sql.functions.harness import term

PLAIN = r"""
UNDEF  :x  :y  ""  "a"  "abc"  "B"  "b"  "é𝄞"  "12"  "-1.5"  "1e3"  "true"  "en"  "*"  "2020-01-01T00:00:00Z"
"abc"@en  "b"@en  "abc"@en-gb  true  false  0  1  -7  3  1000000  0.0  1.5  -2.5  0.125  0e0  1.5e0  -2.5e0  1e10
"NaN"^^xsd:double  "INF"^^xsd:double  "0.5"^^xsd:float  "3"^^xsd:float  "-INF"^^xsd:float
"2020-01-01T00:00:00Z"^^xsd:dateTime  "2019-12-31T19:00:00-05:00"^^xsd:dateTime
"1999-06-15T23:59:30.25+05:30"^^xsd:dateTime  "2005-03-01T12:00:00"^^xsd:dateTime
"2020-01-01"^^xsd:date  "2001-02-03Z"^^xsd:date  "abc"^^:unknown  "b"^^:unknown
"""

ODD = r"""
_:b  "'\\%_"  "a\nb"  "ß İ ΑΣ"  "1e999"  "-1e-999"  "\t7\n"  "("  "a|b"  "$1"  "http://a/b"  "../c"  ""@en
"1"^^xsd:boolean  "maybe"^^xsd:boolean  "x"^^xsd:integer  "300"^^xsd:byte  "007"^^xsd:int  "-0"^^xsd:integer
16777217  9007199254740993  170141183460469231731687303715884105727  -170141183460469231731687303715884105728
170141183460469231731687303715884105728  -99999999999999999999999999999999999999999999999999
0.1  "+.50"^^xsd:decimal  0.000000000000000001  1.0000000000000000000001  170141183460469231731.687303715884105727
-1234.567890123456789  -0e0  1e23  0.1e0  1.7976931348623157e308  -1e308  4.9e-324  1e-200  1e400
"0.1"^^xsd:float  "3.4028235e38"^^xsd:float  "1e-45"^^xsd:float  "NaN"^^xsd:float  "16777216"^^xsd:float
"1999-12-31T24:00:00Z"^^xsd:dateTime  "-0001-02-28T24:00:00.0-00:30"^^xsd:dateTime
"999999999-12-31T23:59:59.1234567890123456789+14:00"^^xsd:dateTime  "2020-01-01T00:00:00+00:00"^^xsd:dateTimeStamp
"2020-02-30T00:00:00"^^xsd:dateTime  "2020-01-01+14:00"^^xsd:date  "2019-12-31-11:00"^^xsd:date  xsd:integer  xsd:byte
"P1M"^^xsd:duration  "-PT1.5S"^^xsd:dayTimeDuration  "P999999999999999D"^^xsd:duration  "P1Y"^^xsd:dayTimeDuration
"24:00:00Z"^^xsd:time  "-0044"^^xsd:gYear  "-999999999999-01-01T00:00:00+14:00"^^xsd:dateTime
"""


PLAIN_WORDS, ODD_WORDS = (
    [word for line in text.strip().splitlines() for word in line.split("  ")] for text in (PLAIN, ODD)
)
PLAIN_TERMS = list(map(term, PLAIN_WORDS))
ALL_TERMS = PLAIN_TERMS + list(map(term, ODD_WORDS))

CASTS = [f"xsd:{name}({{}})" for name in ("string", "boolean", "integer", "decimal", "float", "double", "dateTime")]
_UNARY = """STR LANG DATATYPE isIRI isBLANK isLITERAL isNUMERIC STRLEN UCASE LCASE ENCODE_FOR_URI MD5 SHA256 ABS ROUND
CEIL FLOOR YEAR MONTH DAY HOURS MINUTES SECONDS TIMEZONE TZ IRI ! - +"""
_BINARY = "sameTerm STRSTARTS STRENDS CONTAINS STRBEFORE STRAFTER CONCAT LANGMATCHES STRLANG STRDT SUBSTR COALESCE"

UNARY = [*(f"{name}({{}})" for name in _UNARY.split()), *CASTS, "xsd:date({})", "xsd:byte({})"]
BINARY = [
    *(f"({{}} {operator} {{}})" for operator in ("+", "-", "*", "/", "=", "!=", "<", "<=", ">", ">=", "&&", "||")),
    *(f"{name}({{}}, {{}})" for name in _BINARY.split()),
]
TERNARY = ["IF({}, {}, {})", "SUBSTR({}, {}, {})", "({} IN ({}, {}))"]
