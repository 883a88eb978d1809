"""The Markdown of one run, which is printed as it grows: tables, targets and differences between answers."""

import statistics
from collections import defaultdict

from benchmarks.bsbm import answers
from benchmarks.peers.report import OURS, POSTGRESQL


class Timings:
    """The replies of several contenders to the same queries."""

    def __init__(self):
        self.replies = defaultdict(dict)
        """For each contender, its reply to each query."""

    def names(self):
        found = {query.name for replies in self.replies.values() for query in replies}
        return sorted(found, key=lambda name: (len(name), name) if name[-1].isdigit() else (0, name))

    def times(self, contender, name=None):
        return [reply.ms for query, reply in self.replies[contender].items() if name in (None, query.name)]

    def median(self, contender, name):
        return statistics.median(self.times(contender, name))

    def geometric_mean(self, contender, names=None):
        """Of the queries' medians, so that each query counts once however often the mix has it."""
        return statistics.geometric_mean(self.median(contender, name) for name in names or self.names())

    def mean_rows(self, contender, name):
        replies = [each for each in self.replies[contender].items() if each[0].name == name and not each[1].error]
        return statistics.fmean([len(answers.rows(query.text, reply.body)) for query, reply in replies] or [0])

    def table(self):
        contenders, rows = list(self.replies), []
        for name in self.names():
            medians = (self.median(contender, name) for contender in contenders)
            rows.append([name, f"{self.mean_rows(contenders[0], name):,.1f}", *medians])
        rows.append(["**Geometric mean**", "", *map(self.geometric_mean, contenders)])
        return ["Median ms", "Mean rows", *contenders], rows


class Report:
    def __init__(self):
        self.text, self.failed, self._targets = "", False, []

    def add(self, paragraph):
        print(f"{paragraph}\n", flush=True)
        self.text += f"{paragraph}\n\n"

    def table(self, title, head, rows):
        lines = [head, ["---", *["--:"] * (len(head) - 1)], *([_cell(value) for value in row] for row in rows)]
        self.add(f"## {title}\n\n" + "\n".join(f"| {' | '.join(line)} |" for line in lines))

    def target(self, measure, got, most=None, least=None):
        met = got <= most if least is None else got >= least
        self.failed |= not met
        bound = f"at most {most:.3g}" if least is None else f"at least {least:.3g}"
        self._targets.append([measure, got, bound, "met" if met else "**missed**"])

    def finish(self):
        if self._targets:
            self.table("Targets", ["Measure", "Measured", "Target", ""], self._targets)

    def compare(self, timings):
        """Lists the failed requests, and the answers that differ from those of the first contender that has one.

        The run fails if we give an error, or if other systems answer and no peer gives our answer.
        """
        problems, compared = defaultdict(list), 0
        for query in dict.fromkeys(query for replies in timings.replies.values() for query in replies):
            found = {}
            for system, replies in timings.replies.items():
                if query in replies and replies[query].error:
                    problems[query.name, f"{system} gives no answer"].append(replies[query].error)
                    self.failed |= system.startswith((OURS, POSTGRESQL)) and replies[query].error != "cut off"
                elif query in replies:
                    found[system] = answers.rows(query.text, replies[query].body)
            compared += len(found) > 1
            undetermined = answers.has_inner_limit(query.text)
            note = ", which ties under a sub-query's LIMIT may explain" * undetermined
            for system in list(found)[1:]:
                first = next(iter(found))
                if how := answers.difference(query.text, found[first], found[system]):
                    problems[query.name, f"{system} differs from {first}{note}"].append(how)
            self.failed |= not undetermined and _unconfirmed(query.text, found)
        lines = [f"- {name}: {what} ({len(how)}×). First: {how[0][:400]}" for (name, what), how in problems.items()]
        if compared:
            lines.append(f"- The answers to {compared:,} queries were compared{', and agree' * (not problems)}.")
        if lines:
            self.add("\n".join(lines))


def _unconfirmed(text, found):
    """Whether an answer of ours differs from every peer's, or without peers from our other answers."""
    ours = [rows for system, rows in found.items() if system.startswith((OURS, POSTGRESQL))]
    references = [rows for system, rows in found.items() if not system.startswith((OURS, POSTGRESQL))] or ours[:1]
    return any(all(answers.difference(text, rows, other) for other in references) for rows in ours)


def _cell(value):
    if isinstance(value, str):
        return value
    return f"{value:,.{2 if value < 10 else 1 if value < 100 else 0}f}"
