"""The table, the targets and the chart of one run."""

import statistics

OURS, POSTGRESQL, UCQ, VIRTUOSO, OXIGRAPH = SYSTEMS = ("DuckDB", "PostgreSQL", "plain UCQ", "Virtuoso", "Oxigraph")
SELECTIVE_MS = 3.5
"""A query is selective if Virtuoso answers it this fast."""


def table(runs, unseen):
    """`runs` has a Run for each system and query; `unseen` has a list of them, with other constants."""
    rows = [["Query", "Rows", *runs]]
    for name, ours in runs[OURS].items():
        cells = (_ms(run[name].warm_ms) if run[name].digest else "none" for run in runs.values())
        rows.append([name, f"{ours.rows or 0:,}", *cells])
    for label, summarise, field in (
        ("Geometric mean", statistics.geometric_mean, "warm_ms"),
        ("Sum", sum, "warm_ms"),
        ("First runs, geometric mean", statistics.geometric_mean, "first_ms"),
        ("First runs, sum", sum, "first_ms"),
    ):
        rows.append([f"**{label}**", "", *(_ms(summarise(_times(run, field))) for run in runs.values())])
    means = (
        _ms(statistics.geometric_mean(run.first_ms for some in unseen[system].values() for run in some))
        if system in unseen
        else ""
        for system in runs
    )
    rows.append(["**Unseen constants, geometric mean**", "", *means])
    rows.insert(1, ["---", *["--:"] * (len(runs) + 1)])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def targets(runs, loads):
    """Each is its name, the ratio that was measured, and the most that it may be."""
    means = {system: statistics.geometric_mean(_times(run)) for system, run in runs.items()}
    if VIRTUOSO in runs:
        yield "geometric mean against Virtuoso", means[OURS] / means[VIRTUOSO], 0.2
        yield "sum against Virtuoso", sum(_times(runs[OURS])) / sum(_times(runs[VIRTUOSO])), 0.1
        for name, run in runs[VIRTUOSO].items():
            if run.warm_ms < SELECTIVE_MS:
                yield f"{name} against Virtuoso", runs[OURS][name].warm_ms / run.warm_ms, 1
    if UCQ in runs:
        yield "geometric mean on PostgreSQL against the plain UCQ", means[POSTGRESQL] / means[UCQ], 0.05
    if OXIGRAPH in runs:
        yield "geometric mean against Oxigraph", means[OURS] / means[OXIGRAPH], 0.05
        yield "load against Oxigraph", loads[OURS][0] / loads[OXIGRAPH][0], 0.5
        if POSTGRESQL in loads:
            yield "load on PostgreSQL against Oxigraph", loads[POSTGRESQL][0] / loads[OXIGRAPH][0], 2
    yield "gigabytes to load", loads[OURS][1] / 1e9, 4


def chart(runs, caption, path):
    import matplotlib.pyplot as plt

    names = sorted(runs[OURS], key=lambda name: runs[OURS][name].warm_ms, reverse=True)
    figure, axes = plt.subplots(figsize=(8, 7.5), layout="constrained")
    marks = {
        OURS: ("sparql-obda, DuckDB", "o", "#0b5fa5"),
        POSTGRESQL: ("sparql-obda, PostgreSQL", "o", "#7fb8e6"),
        UCQ: ("plain UCQ, PostgreSQL", "x", "#888888"),
        VIRTUOSO: ("Virtuoso", "s", "#d9730d"),
        OXIGRAPH: ("Oxigraph", "^", "#3a9a5b"),
    }
    for system in reversed(runs):
        label, marker, colour = marks[system]
        axes.plot([runs[system][name].warm_ms for name in names], names, marker, color=colour, label=label)
    axes.set(xscale="log", xlabel="Milliseconds for a whole request, warm; 20,000 is the cut-off")
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.grid(color="#e6e6e6")
    axes.set_title(caption, fontsize=8)
    figure.legend(loc="outside lower center", ncols=3, frameon=False, reverse=True)
    figure.savefig(path, dpi=100)


def _times(run, field="warm_ms"):
    return [getattr(one, field) for one in run.values()]


def _ms(milliseconds):
    return f"{milliseconds:,.{1 if milliseconds < 100 else 0}f}"
