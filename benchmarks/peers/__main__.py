"""Beside Virtuoso and Oxigraph, over HTTP: `make benchmark`, or `python -m benchmarks.peers FOLDER`.

The peers get the data saturated beforehand, so their answers are compared with ours under `reasoning=named`.
It writes peers.md and peers.png into FOLDER, and exits with status 1 on a wrong answer of ours or a missed target.
"""

import argparse
import sys
import tempfile
from contextlib import nullcontext
from pathlib import Path

import psycopg

from benchmarks.harness import machine, new_target, timed_load
from benchmarks.peers import report, systems, workload
from benchmarks.peers.report import OURS, OXIGRAPH, POSTGRESQL, SYSTEMS, UCQ, VIRTUOSO
from benchmarks.peers.timing import Client

VARIANTS = 5


class Comparison:
    def __init__(self, folder, universities):
        self.folder = folder
        self.data, self.saturated, self.store = (folder / name for name in ("data.nt", "saturated.nt", "store.duckdb"))
        self.runs, self.unseen, self.loads, self.versions, self.differences = {}, {}, {}, [], []
        self.once("data", lambda: workload.write_data(self.data, universities))
        self.loads[OURS] = self.once("load", self.load)
        self.variants = self.once("variants", lambda: workload.with_other_constants(self.store, VARIANTS))

    def once(self, name, work):
        return systems.once(self.folder / f"{name}.json", work)

    def load(self):
        systems.remove_store(self.store)
        return timed_load(self.store, [workload.ontology(), self.data])

    def on_duckdb(self):
        with systems.ours(self.store, self.folder) as server:
            self.certain = self.measure(OURS, server)
            self.named = self.answers(*self.ask(Client(server), warm=False, reasoning="named"))

    def on_postgresql(self, baseline):
        with new_target("postgresql") as target:
            with psycopg.connect(target) as connection:
                self.versions.append(f"PostgreSQL {connection.info.parameter_status('server_version').split()[0]}")
            self.loads[POSTGRESQL] = timed_load(target, [workload.ontology(), self.data])
            for system, strategy in [(POSTGRESQL, "auto"), (UCQ, "ucq")][: 1 + baseline]:
                with systems.ours(target, self.folder, strategy=strategy) as server:
                    self.compare(system, self.measure(system, server), self.certain)

    def prepare(self, system):
        peer = {VIRTUOSO: systems.Virtuoso, OXIGRAPH: systems.Oxigraph}[system](self.folder)
        name = f"{system.lower()}-{peer.version}"
        if system == OXIGRAPH:
            self.loads[system] = self.once(f"{name}-load", lambda: peer.load(self.data))
        self.once("saturated", lambda: systems.saturate(self.store, self.saturated))
        self.once(name, lambda: peer.prepare(self.saturated))
        return peer

    def beside(self, system):
        peer = self.prepare(system)
        self.versions.append(f"{system} {peer.version}")
        with peer.server() as server:
            self.compare(system, self.measure(system, server), self.named)

    def measure(self, system, server):
        print(f"{system} is loaded", file=sys.stderr)
        self.runs[system], unseen = self.ask(Client(server), variants=system != UCQ)
        if unseen:
            self.unseen[system] = unseen
        return self.answers(self.runs[system], unseen)

    def ask(self, client, warm=True, variants=True, **parameters):
        runs, unseen = {}, {}
        for name, text in workload.queries().items():
            runs[name] = client.run(text, warm, **parameters)
            if variants and name in self.variants:
                unseen[name] = [client.run(other, False, **parameters) for other in self.variants[name]]
            print(f"  {name}: {runs[name]}", file=sys.stderr)
        return runs, unseen

    @staticmethod
    def answers(runs, unseen):
        return runs | {f"{name}, variant {n}": run for name, some in unseen.items() for n, run in enumerate(some, 1)}

    def compare(self, system, answers, wanted):
        for name, run in answers.items():
            if run.digest not in (None, wanted[name].digest):
                self.differences.append((system, f"{name} has {run.rows} rows, and should have {wanted[name].rows}"))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--universities", type=int, default=75)
    parser.add_argument("--without", choices=SYSTEMS[1:], action="append", default=[])
    parser.add_argument(
        "--keep",
        action="store_true",
        help="keep the data and all stores but PostgreSQL's in FOLDER, and reuse them and their load times",
    )
    parser.add_argument("--load-only", action="store_true", help="like --keep, and measure nothing")
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    peers = [peer for peer in (VIRTUOSO, OXIGRAPH) if peer not in arguments.without]
    kept = (arguments.keep or arguments.load_only) and arguments.folder / f"stores-{arguments.universities}"
    with nullcontext(kept) if kept else tempfile.TemporaryDirectory(dir=arguments.folder) as scratch:
        Path(scratch).mkdir(exist_ok=True)
        done = Comparison(Path(scratch).resolve(), arguments.universities)
        if arguments.load_only:
            for peer in peers:
                done.prepare(peer)
            return 0
        done.on_duckdb()
        if POSTGRESQL not in arguments.without:
            done.on_postgresql(baseline=UCQ not in arguments.without)
        for peer in peers:
            done.beside(peer)
    setting = f"{arguments.universities} universities; {machine()}\n{', '.join(done.versions)}"
    targets = list(report.targets(done.runs, done.loads))
    unnamed = [name for name, run in done.runs[OURS].items() if run.digest != done.named[name].digest]
    lines = [
        *(f"- {system} loads in {took:.1f} s and {peak / 1e9:.2f} GB" for system, (took, peak) in done.loads.items()),
        *(f"- {name}: {got:.3f}, at most {most}{' (missed)' * (got > most)}" for name, got, most in targets),
        f"- The peers lack answers that rest on unnamed individuals in: {', '.join(unnamed) or 'none'}",
        *(f"- {system} differs: {difference}" for system, difference in done.differences),
    ]
    text = "\n\n".join([setting, report.table(done.runs, done.unseen), "\n".join(lines)]) + "\n"
    print(text)
    (arguments.folder / "peers.md").write_text(text)
    report.chart(done.runs, setting, arguments.folder / "peers.png")
    wrong = any(system in (POSTGRESQL, UCQ) for system, _ in done.differences)
    return wrong or any(got > most for _, got, most in targets)


if __name__ == "__main__":
    sys.exit(main())
