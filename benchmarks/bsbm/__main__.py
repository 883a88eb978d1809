"""Look-ups on BSBM's shop, beside Virtuoso and Oxigraph: `make benchmark-bsbm`, or `python -m benchmarks.bsbm FOLDER`.

Every request goes over HTTP and has fresh constants. FOLDER keeps the data and the loaded stores for later runs, and
gets the report as bsbm.md. The status is 1 on a wrong answer of ours or a missed target.
"""

import argparse
import shlex
import signal
import sys
import time
from pathlib import Path

from benchmarks.bsbm import indexing, mapped, mixes
from benchmarks.bsbm.report import Report
from benchmarks.bsbm.stores import DEFAULT_TRIPLES, SYSTEMS, Stores
from benchmarks.harness import machine
from tests.support.suites import SUITES

MEASURES = {
    "explore": mixes.explore,
    "shapes": mixes.shapes,
    "throughput": mixes.throughput,
    "scale": mixes.scale,
    "bi": mixes.business_intelligence,
    "mapping": mapped.mapping,
    "writes": mixes.writes,
    "index": indexing.index,
}


def parse_arguments():
    systems = {system.lower(): system for system in SYSTEMS}
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("folder", type=Path)
    add("--triples", type=int, help=f"by default the size that FOLDER has, or else {DEFAULT_TRIPLES}")
    add("--systems", nargs="+", choices=systems, default=systems, help="duckdb and postgresql are our stores")
    add("--measures", nargs="*", choices=MEASURES, help="by default all that apply; with none it only loads")
    add("--larger", type=Path, metavar="FOLDER", help="the stores that `scale` compares with")
    add("--larger-triples", type=int, help="by default the size that they have, or else ten times as many")
    add("--rounds", type=int, default=20, help="of the explore mix; the other measures grow with it")
    add("--bi-rounds", type=int, default=3)
    add("--cut-off", type=int, default=3, metavar="SECONDS")
    add("--seed", type=int, default=0, help="of the queries' constants")
    add("--serve-options", type=shlex.split, default=[], help="for our servers, as in --serve-options='--workers 1'")
    arguments = parser.parse_args()
    arguments.systems = [system for name, system in systems.items() if name in arguments.systems]
    if arguments.measures is None:
        applies = {"scale": arguments.larger, "mapping": SYSTEMS[1] in arguments.systems}
        arguments.measures = [name for name in MEASURES if applies.get(name, True)]
    if "scale" in arguments.measures and not arguments.larger:
        parser.error("the measure `scale` needs --larger")
    if arguments.measures and not (SUITES / "bsbm").is_dir():
        parser.error(f"BSBM's queries are not in {SUITES}: set SPARQL_OBDA_SUITES to the folder that holds `bsbm`")
    return arguments


def main():
    arguments, report = parse_arguments(), Report()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit("Terminated"))  # The servers then stop too.
    with Stores(arguments.folder, arguments.triples, arguments.cut_off, arguments.serve_options) as stores:
        if arguments.larger and not arguments.larger_triples and not (arguments.larger / "size.json").exists():
            arguments.larger_triples = 10 * stores.size
        if not arguments.measures:
            for system in arguments.systems:
                stores.prepare(system)
            return 0
        run = mixes.Run(stores, arguments, report)
        report.add(f"# BSBM, {stores.triples:,} triples\n\n{machine()}")
        for name in (name for name in MEASURES if name in arguments.measures):
            start = time.perf_counter()
            MEASURES[name](run)
            print(f"({name} took {time.perf_counter() - start:.0f} s)\n", file=sys.stderr)
    report.finish()
    report.add("; ".join(f"{name}: {version}" for name, version in stores.versions.items()))
    (arguments.folder / "bsbm.md").write_text(report.text)
    return report.failed


if __name__ == "__main__":
    sys.exit(main())
