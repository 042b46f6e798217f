-- How soon a trial's source meets any of the collectors, in the replays that name theirs.

CREATE VIEW collector_rates AS
SELECT
    replay, range_m, recovery_start, cohort, pairs AS trials, pairs_met AS trials_met,
    pairs_met / wait_seconds AS fitted_rate
FROM stored.collector_rates;
