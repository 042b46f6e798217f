-- After step 3, in a crowd. What comes before and after each motion on its node's track.
--
-- Each pair in a crowd would give a piece for every segment. The steps in this folder avoid most of
-- those, and change no digit of the result.
CREATE OR REPLACE TABLE tracks AS
WITH speeds AS (
    SELECT motion, node_id, t_start, t_end, manhattan_length(vx, vy, vz) AS speed_bound FROM motions
),

-- Whether the node is known to be active just before, and just after.
adjoining AS (
    SELECT
        *,
        coalesce(
            lag(t_end) OVER track = t_start
                AND greatest(speed_bound, lag(speed_bound) OVER track) < trusted_speed_m_s(),
            false
        ) AS active_before,
        coalesce(
            lead(t_start) OVER track = t_end
                AND greatest(speed_bound, lead(speed_bound) OVER track) < trusted_speed_m_s(),
            false
        ) AS active_after
    FROM speeds
    WINDOW track AS (PARTITION BY node_id ORDER BY motion)
),

-- A stay is a run of slow motions inside a track, each shorter than the range's diameter. Between
-- two stays, a piece that is well within range from end to end is one that step 7b drops.
marked AS (
    SELECT
        *,
        active_before AND active_after AND t_start > $since_s AND t_end < $until_s
            AND speed_bound < stay_speed_m_s() AND speed_bound * (t_end - t_start) < 2 * $max_range_m
            AS in_stay
    FROM adjoining
)

-- A stay has the number of the motion before it.
SELECT
    motion, active_before, active_after,
    if(in_stay, max(if(in_stay, 0, motion)) OVER (PARTITION BY node_id ORDER BY motion), NULL) AS stay
FROM marked
