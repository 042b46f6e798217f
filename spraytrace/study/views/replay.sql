-- Views of the current replays.

CREATE VIEW trials AS
SELECT
    replay, range_m, budget, w, recovery_start, cohort, s.node AS source, c.node AS collector,
    delay, transmissions, packets_sent, link, trial, trace_end() - recovery_start AS horizon
FROM stored.trials
JOIN stored.nodes AS s ON s.node_id = source_id
JOIN stored.nodes AS c ON c.node_id = collector_id;

CREATE VIEW cohorts AS
SELECT replay, cohort, node FROM stored.cohorts JOIN stored.nodes USING (node_id);

CREATE VIEW rates AS
SELECT
    replay, range_m, recovery_start, cohort, pairs, pairs_met,
    pairs_met / wait_seconds AS fitted_rate,
    contacts / (pairs * (trace_end() - recovery_start)) AS counted_rate
FROM stored.rates;

-- A censored trial sorts last, and a quantile that falls on one is not reached.
CREATE VIEW summary AS
WITH pooled AS (
    SELECT
        replay, link, range_m, budget, recovery_start, w,
        count(*) AS trials,
        count(*) - count(delay) AS censored,
        trace_end() - recovery_start AS horizon,
        avg(coalesce(delay, trace_end() - recovery_start)) AS mean,
        quantile_disc(coalesce(delay, 'infinity'), [0.5, 0.9, 0.99]) AS d,
        avg(transmissions) AS transmissions,
        avg(packets_sent) / w AS objects_sent
    FROM stored.trials
    GROUP BY replay, link, range_m, budget, recovery_start, w
)
SELECT
    * EXCLUDE (d, transmissions, objects_sent),
    nullif(d[1], 'infinity') AS d50, nullif(d[2], 'infinity') AS d90, nullif(d[3], 'infinity') AS d99,
    transmissions, objects_sent
FROM pooled
ORDER BY replay, range_m, budget, recovery_start, w;
