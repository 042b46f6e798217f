-- How soon a node meets any of the collectors, in the replays that name theirs.

CREATE VIEW collector_rates AS
SELECT
    replay, range_m, recovery_start, cohort, pairs AS nodes, pairs_met AS nodes_met,
    pairs_met / wait_seconds AS fitted_rate,
    contacts / (pairs * (trace_end() - recovery_start)) AS counted_rate
FROM stored.collector_rates;
