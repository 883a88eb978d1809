"""What `make quick`, or `pytest --quick`, runs: every test, but for those that SLOW thins out."""

import re
from collections import Counter

NONE = 0

# Each key is a regular expression for the start of a test's id after `tests/`, and the first that matches decides.
# With n, one in n of those tests runs on each database. A whole file or folder with NONE is not even imported.
SLOW = {
    # Other programs, installations and crashes.
    "backends/spark/": NONE,
    "cli/test_docker.py": NONE,
    "cli/test_install.py": NONE,
    "server/test_clients.py": NONE,
    "server/test_replicas.py": NONE,
    "server/test_shared_store.py": NONE,
    "server/test_workers.py::test_(conn|the_[wl]|no_slot|a_[ws]|on_|an_error)": NONE,
    "server/workbench/test_(answers|page|yasgui).py": NONE,
    "sources/store/durability/": NONE,
    "sources/store/index/test_keeping.py::test_(health|readers|another|a_read_only|a_killed|two_proc)": NONE,
    r".*\[.*spark": NONE,
    # Large inputs.
    "answers/test_(large_queries|lubm|lubm_exists).py": NONE,
    "benchmarks/test_(bsbm_driver|lubm_generator).py": NONE,
    "reasoning/optimiser/test_strategies.py": NONE,
    "sources/mapping/unfolding/test_npd.py": NONE,
    "sources/store/completion/test_combined.py::test_lubm": NONE,
    # Single tests that take a second or more.
    "cli/test_commands.py::test_(each_verb|no_message|a_file_that|what_is_missing|a_terminal|a_query_imports)": NONE,
    "cli/test_commands.py::test_load_query_update_dump.postgresql": NONE,
    "answers/test_reported.py::test_at_a_size": NONE,
    "plan/test_factors.py::test_drawn": NONE,
    "plan/test_value_joins.py::test_the_same_pairs": NONE,
    "answers/test_pages.py::test_pages_(of_a|agree)": NONE,
    "engine/notices/test_(bsbm|notices.py::test_(each|what))": NONE,
    "cli/test_docs_examples.py": NONE,
    "formats/reading/test_files.py::test_(a_literal_of_ten|the_suites_files)": NONE,
    "formats/reading/test_manchester_and_obo.py::test_(an_obo_file|a_damaged|uploads)": NONE,
    "formats/reading/test_locks.py": 3,
    "formats/reading/test_(irregular.py::test_(an_rdf_id|the_cellular)|recovery.py::test_valid_files)": NONE,
    "cli/test_mistakes.py": 4,
    "sources/store/writing/test_round_trip.py": 4,
    "reasoning/optimiser/test_search.py::test_calibrate": NONE,
    "reasoning/rewriting/test_large_queries.py::test_a_split_union": NONE,
    "server/test_guards.py::test_(idle_connections|the_endpoint_outlives|a_client_of_http_1_0)": NONE,
    "server/test_limits.py::test_(an_upload_under_the_limit|a_compressed_upload)": NONE,
    "server/test_(stalled_clients.py|dump.py::test_a_dump_is_one)": NONE,
    "server/test_running.py::test_(sigterm|a_second_signal|idle_connections)": NONE,
    "sources/mapping/test_load.py::test_wrong_usage": NONE,
    "sources/mapping/unfolding/test_datatypes.py::test_(each_type|a_datatype_as)": NONE,
    "sources/mapping/unfolding/test_operation.py::test_(the_verbs|check|serve|a_server)": NONE,
    "sources/mapping/unfolding/test_values.py::test_(terms_and|filters)": NONE,
    "sources/store/rules/test_rules.py::test_a_long_chain": NONE,
    "sources/store/summary/test_triangles.py::test_random": NONE,
    "sources/store/writing/test_updates.py::test_concurrent": NONE,
    "reasoning/optimiser/test_large_patterns.py::test_a_star_of_400": NONE,
    "reasoning/ontology/test_reader.py::test_a_large_part": NONE,
    "sources/mapping/unfolding/test_operation.py::test_an_ontology_that": NONE,
    "backends/test_postgresql_pool.py::test_a_restart": NONE,
    "benchmarks/test_bsbm_generator.py": NONE,
    "sources/store/writing/test_load_via_duckdb.py::test_it_is_the_same": NONE,
    # Many cases of one kind. A small store takes half the time on PostgreSQL, so most W3C cases run there.
    r"w3c/test_query_evaluation.py.*\[postgresql": 3,
    r"w3c/test_update_evaluation.py.*\[postgresql": 4,
    "w3c/test_(query|update)_evaluation.py": 40,
    "w3c/test_(entailment|owl2_ql|protocol|r2rml).py": 8,
    "answers/test_against_chase.py": 100,
    "answers/test_cases.py": 5,
    "sql/functions/test_(cases|oxigraph|random|aggregates).py": 3,
    "reasoning/optimiser/test_large_patterns.py": 4,
    "plan/test_(schema_patterns|factors).py": 4,
    "sources/store/(test_counting|writing/test_replace).py": 4,
    "engine/(test_prefixes|notices/test_notices).py": 4,
    "backends/test_(postgresql_pool|duckdb_failures).py": 4,
    "server/test_limits.py": 10,
    "sql/functions/test_temporal.py": 4,
    "answers/test_against_oxigraph.py": 10,
    "answers/test_remote_answers.py": 4,
    "answers/test_reported.py": 10,
    "answers/test_service.py": 6,
    "engine/test_plan_cache.py::test_cached": NONE,
    "engine/test_plan_cache.py": 4,
    "sources/store/index/test_functions.py::test_the_cases": NONE,
    "sources/store/index/test_functions.py": 40,
    "sources/store/index/": 5,
    "cli/test_commands.py::test_wrong_usage": 3,
    "cli/test_commands.py": 4,
    "cli/test_variants.py": 12,
    "engine/checking/test_clashes.py": 10,
    "reasoning/optimiser/test_(papers|sampling).py": 2,
    "reasoning/ontology/test_(published_ontologies|rewrite_command|schema_queries).py": 4,
    "reasoning/rewriting/test_(against_chase|large_queries|published_sizes).py": 12,
    "server/workbench/": 3,
    "sources/.*/test_against_": 20,
    "sources/mapping/test_(bootstrap|load).py": 6,
    "sources/store/writing/test_batching.py": 8,
    "sources/store/writing/test_(store|updates).py": 2,
    "server/test_(access|guards|writes).py": 3,
    "sources/mapping/unfolding/": 10,
    "sources/store/(completion|rules|summary)/": 5,
    # What else runs on both databases.
    r".*\[.*postgresql": 8,
}


def _rule(name):
    return next((pattern for pattern in SLOW if re.match(pattern, name.removeprefix("tests/"))), None)


def spared(path):
    """Whether no test runs in this file or folder, given from the repository's root."""
    return any(n == NONE and re.fullmatch(f"tests/{pattern.rstrip('/')}", path) for pattern, n in SLOW.items())


def chosen(ids):
    """Of each file's tests that a line of SLOW matches, the first runs, and then every nth."""
    seen, kept = Counter(), set()
    for name in ids:
        rule = _rule(name)
        file, _, test = name.partition("::")
        group = (rule, file, "postgresql" in test.partition("[")[2])
        if (n := SLOW.get(rule, 1)) != NONE and seen[group] % n == 0:
            kept.add(name)
        seen[group] += 1
    return kept
