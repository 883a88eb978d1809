"""Queries that are long but flat, each as a function of its length."""


def _repeat(template, count, separator=" "):
    return separator.join(template.replace("#", str(number)) for number in range(count))


LARGE = {
    "triple patterns": lambda n: f"SELECT * {{ {_repeat('?s <x:p> ?v# .', n)} }}",
    "UNION branches": lambda n: f"SELECT * {{ {_repeat('{ ?s <x:p> ?v# }', n, ' UNION ')} }}",
    "OPTIONALs": lambda n: f"SELECT * {{ {_repeat('OPTIONAL { ?s <x:p> ?v# }', n)} }}",
    "MINUSes": lambda n: f"SELECT * {{ {_repeat('?s <x:p> ?v# MINUS { ?s ?p # }', n)} }}",
    "BINDs": lambda n: f"SELECT * {{ {_repeat('?s <x:p> # BIND(?s AS ?v#)', n)} }}",
    "FILTERs": lambda n: f"SELECT * {{ {_repeat('?s <x:p> ?v# FILTER(?v#)', n)} }}",
    "SELECT expressions": lambda n: f"SELECT ?s {_repeat('(SUM(?o + #) AS ?v#)', n)} {{ ?s ?p ?o }} GROUP BY ?s",
    "VALUES rows": lambda n: f"SELECT * {{ VALUES (?s ?o) {{ {_repeat('(<x:#> #)', n)} }} }}",
    "|| terms": lambda n: f"SELECT * {{ ?s ?p ?o FILTER({_repeat('?v# = #', n, ' || ')}) }}",
    "IN members": lambda n: f"SELECT * {{ ?s ?p ?o FILTER(?o IN ({_repeat('?v#', n, ', ')})) }}",
    "+ terms": lambda n: f"SELECT ({_repeat('SUM(?v#)', n, ' + ')} AS ?s) {{}}",
    "path steps": lambda n: f"SELECT * {{ ?s {_repeat('<x:#>', n, '/')} ?o }}",
    "collection members": lambda n: f"SELECT * {{ ?s <x:p> ({_repeat('?v#', n)}) }}",
}
