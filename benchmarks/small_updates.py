"""One-triple updates in a large store, through HTTP: each in a request of its own, and 1,000 in one request.

python -m benchmarks.small_updates DATA [duckdb] [postgresql]      DATA is the generator's output
"""

import statistics
import sys
import time

from benchmarks.harness import best_of, machine, new_target, timed_load
from tests.support import lubm
from tests.support.endpoint import endpoint_process

UB = "http://swat.cse.lehigh.edu/onto/univ-bench.owl#"
DEPARTMENT = "http://www.Department0.University0.edu"
TRIPLES = {
    "an edge from a new node": f"<{DEPARTMENT}/New{{}}> <{UB}takesCourse> <{DEPARTMENT}/Course0>",
    "a new literal": f'<{DEPARTMENT}/UndergraduateStudent{{0}}> <{UB}name> "Name {{0}}"',
    "a new number": f"<{DEPARTMENT}/UndergraduateStudent{{0}}> <{UB}age> 1{{0}}",
    "a class": f"<{DEPARTMENT}/UndergraduateStudent{{}}> a <{UB}Employee>",
}
OPERATIONS = 1000
STUDENT = f"<{DEPARTMENT}/Batched{{0}}>"
# Each form leaves what the next one matches.
FORMS = {
    "INSERT DATA": f"INSERT DATA {{{{ {STUDENT} <{UB}age> {{0}} }}}}",
    "DELETE and INSERT with OPTIONAL": (
        f"DELETE {{{{ {STUDENT} <{UB}age> ?age }}}} INSERT {{{{ {STUDENT} <{UB}age> 1{{0}} }}}} "
        f"WHERE {{{{ OPTIONAL {{{{ {STUDENT} <{UB}age> ?age }}}} }}}}"
    ),
    "DELETE and INSERT with BIND": (
        f"DELETE {{{{ {STUDENT} <{UB}age> ?age }}}} INSERT {{{{ {STUDENT} <{UB}age> ?next }}}} "
        f"WHERE {{{{ {STUDENT} <{UB}age> ?age BIND(?age + 1 AS ?next) }}}}"
    ),
    "DELETE WHERE": f"DELETE WHERE {{{{ {STUDENT} ?p ?o }}}}",
}


def requests():
    """Yield a label and the operations of each long request."""
    for label, form in FORMS.items():
        yield label, [form.format(n) for n in range(OPERATIONS)]
    triples = [TRIPLES["a new number"].format(n // 3) for n in range(OPERATIONS)]
    verbs = ("INSERT", "DELETE")
    yield "alternating DATA", [f"{verbs[n % 2]} DATA {{ {triple} }}" for n, triple in enumerate(triples)]


def main(data, databases):
    print(machine())
    for database in databases:
        with new_target(database) as target:
            seconds, peak = timed_load(target, [lubm.files(1)[0], data])
            with endpoint_process("serve", target, "--update-token", "token") as endpoint:
                while (health := endpoint.request("GET", "/health").json())["index"] == "building":
                    time.sleep(1)
                triples = health["triples"]
                print(f"{database}: {triples:,} triples load in {seconds:.1f} s, {peak / 1e9:.2f} GB in the process")

                def update(text):
                    assert endpoint.update(text, "token").status < 300

                for label, triple in TRIPLES.items():
                    for verb in ("INSERT", "DELETE"):
                        texts = [f"{verb} DATA {{ {triple.format(n)} }}" for n in range(25)]
                        times = [1000 * best_of(lambda text=text: update(text), 1) for text in texts]
                        print(
                            f"  {verb} {label}: median {statistics.median(times):.0f} ms, slowest {max(times):.0f} ms"
                        )
                for label, operations in requests():
                    seconds = best_of(lambda operations=operations: update(";\n".join(operations)), 1)
                    print(f"  {OPERATIONS:,} operations in one request, {label}: {seconds:.2f} s")


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2:] or ["duckdb", "postgresql"])
