"""One-triple updates in a large store, through HTTP.

python -m benchmarks.small_updates DATA [duckdb] [postgresql]      DATA is the generator's output
"""

import statistics
import sys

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


def main(data, databases):
    print(machine())
    for database in databases:
        with new_target(database) as target:
            seconds, peak = timed_load(target, [lubm.files(1)[0], data])
            with endpoint_process("serve", target, "--update-token", "token") as endpoint:
                triples = endpoint.request("GET", "/health").json()["triples"]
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


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2:] or ["duckdb", "postgresql"])
