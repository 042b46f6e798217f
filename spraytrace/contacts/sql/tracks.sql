-- Step 3, where nodes crowd together. Each pair in a crowd would give a piece for every segment,
-- so this takes the time to look along each node's track. It changes no digit of the result.
CREATE OR REPLACE TABLE tracks AS
WITH paced AS (
    SELECT motion, node_id, t_start, t_end, abs(vx) + abs(vy) + abs(vz) AS pace FROM motions
),

-- Whether the node is known to be active just before, and just after. Next to an impossibly fast
-- leg, a piece may be too short for a float, so nothing is assumed.
joined AS (
    SELECT
        *,
        coalesce(lag(t_end) OVER track = t_start AND greatest(pace, lag(pace) OVER track) < 1000, false)
            AS follows,
        coalesce(lead(t_start) OVER track = t_end AND greatest(pace, lead(pace) OVER track) < 1000, false)
            AS continues
    FROM paced
    WINDOW track AS (PARTITION BY node_id ORDER BY motion)
),

-- Between two lingering motions, a piece that is well within range from end to end is one that
-- crowded_roots.sql drops. A stay is a run of them, and is named after the motion before it.
lingering AS (
    SELECT
        *,
        follows AND continues AND t_start > $since AND t_end < $until
            AND pace < 400 AND pace * (t_end - t_start) < 2 * $range AS lingers
    FROM joined
)
SELECT
    motion, follows, continues,
    if(lingers, max(if(lingers, 0, motion)) OVER (PARTITION BY node_id ORDER BY motion), NULL) AS stay
FROM lingering
