-- Step 3, where nodes crowd together. Each pair in a crowd would give a piece for every segment,
-- so this takes the time to look along each node's track. It changes no digit of the result.
CREATE OR REPLACE TABLE motions AS
WITH paced AS (
    SELECT *, abs(vx) + abs(vy) + abs(vz) AS pace FROM motions
),

-- Next to an impossibly fast leg, a piece may be too short for a float, so nothing is assumed.
joined AS (
    SELECT
        * REPLACE (
            coalesce(lag(t_end) OVER track = t_start AND greatest(pace, lag(pace) OVER track) < 1000, false)
                AS follows,
            coalesce(lead(t_start) OVER track = t_end AND greatest(pace, lead(pace) OVER track) < 1000, false)
                AS continues
        ),
        lag(pace) OVER track AS pace_before
    FROM paced
    WINDOW track AS (PARTITION BY node_id ORDER BY t_start)
),

-- The segments of a parked node become one.
stays AS (
    SELECT
        *,
        count(*) FILTER (NOT (follows AND pace = 0 AND pace_before = 0))
            OVER (PARTITION BY node_id ORDER BY t_start) AS stay
    FROM joined
)
SELECT
    (row_number() OVER (ORDER BY min(t_start)))::INTEGER AS motion,
    node_id, min(t_start) AS t_start, max(t_end) AS t_end,
    first(x) AS x, first(y) AS y, first(z) AS z, first(vx) AS vx, first(vy) AS vy, first(vz) AS vz,
    arg_min(follows, stays.t_start) AS follows,
    arg_max(continues, stays.t_start) AS continues
FROM stays
GROUP BY node_id, stay
ORDER BY motion
