-- Views of the current replays.

CREATE VIEW trials AS
SELECT
    replay, range_m, budget, w, recovery_start, cohort, s.node AS source,
    if(pool = '', c.node, pool) AS collector, delay, transmissions, packets_sent, link, protocol,
    trial, created, trace_end() - recovery_start AS horizon
FROM stored.trials
JOIN stored.nodes AS s ON s.node_id = source_id
JOIN stored.names AS c ON c.node_id = collector_id;

CREATE VIEW cohorts AS
SELECT replay, cohort, node FROM stored.cohorts JOIN stored.nodes USING (node_id);

CREATE VIEW rates AS
SELECT
    replay, range_m, recovery_start, cohort, pairs, pairs_met,
    pairs_met / wait_seconds AS fitted_rate,
    contacts / (pairs * (trace_end() - recovery_start)) AS counted_rate
FROM stored.rates;

-- Quantiles by Kaplan–Meier, which is the plain distribution where all horizons are equal. The mean
-- is restricted to the shortest horizon, and `restricted` counts the trials that this cuts short.
CREATE VIEW summary AS
WITH ranked AS (
    SELECT
        *,
        starts[start_index + 1] AS span,
        count(*) OVER setting + 1
            - row_number() OVER (setting ORDER BY coalesce(delay, trace_end() - recovery_start), delay)
            AS at_risk
    FROM stored.trials
    WINDOW setting AS (PARTITION BY replay, range_m, budget, start_index, w)
),
surviving AS (
    SELECT *, product(if(delay IS NULL, 1, 1 - 1 / at_risk)) OVER so_far - 1e-10 AS survival
    FROM ranked
    WINDOW so_far AS (PARTITION BY replay, range_m, budget, start_index, w ORDER BY at_risk DESC)
)
SELECT
    replay, link, protocol, range_m, budget, span[1] AS recovery_start, span[2] AS latest_start, w,
    count(*) AS trials,
    count(*) - count(delay) AS censored,
    trace_end() - span[2] AS horizon,
    avg(least(delay, trace_end() - span[2])) AS mean,
    min(delay) FILTER (survival <= 0.5) AS d50,
    min(delay) FILTER (survival <= 0.1) AS d90,
    min(delay) FILTER (survival <= 0.01) AS d99,
    avg(transmissions) AS transmissions,
    avg(packets_sent) / w AS objects_sent,
    count(*) FILTER (delay IS NULL OR delay > trace_end() - span[2]) AS restricted
FROM surviving
GROUP BY replay, link, protocol, range_m, budget, span, w
ORDER BY replay, range_m, budget, span, w;
