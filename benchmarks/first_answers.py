"""Loading 10 universities, and the first run of each LUBM∃ query through HTTP.

python -m benchmarks.first_answers [duckdb] [postgresql]
"""

import statistics
import sys
import time

from benchmarks.harness import best_of, machine, new_target, timed_load
from tests.support import lubm
from tests.support.endpoint import endpoint_process

OPENING = "SELECT * { ?s ?p ?o } LIMIT 10"


def main(databases):
    print(machine())
    for database in databases:
        with new_target(database) as target:
            seconds, peak = timed_load(target, lubm.files(10))
            print(f"{database}: load {seconds:.1f} s, {peak / 1e9:.2f} GB in the loading process")
            with endpoint_process("serve", target) as endpoint:
                opening = [best_of(lambda: endpoint.query(OPENING).json(), runs) for runs in (1, 5)]
                print(f"  {OPENING}: first {opening[0] * 1000:.0f} ms, warm {opening[1] * 1000:.0f} ms")
                first, warm = {}, {}
                for name in lubm.expected():

                    def run(name=name):
                        return endpoint.query(lubm.query(name), "text/tab-separated-values").body

                    start = time.perf_counter()
                    body = run()
                    first[name], warm[name] = time.perf_counter() - start, best_of(run, 3)
                    assert lubm.digest(body) == lubm.wanted(name, 10), name
                for label, times in (("first", first), ("warm", warm)):
                    slowest, mean = max(times, key=times.get), statistics.geometric_mean(times.values())
                    print(f"  {label} runs: geometric mean {mean * 1000:.1f} ms; {slowest} took {times[slowest]:.2f} s")


if __name__ == "__main__":
    main(sys.argv[1:] or ["duckdb", "postgresql"])
