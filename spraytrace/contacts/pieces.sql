-- Step 5. When each candidate pair is within each range: the roots of |d + v t|² = range².
--
-- Whole segments are solved, and alike whichever of the two comes first, so no digit depends on
-- the grid or the partition.
WITH paired AS (
    SELECT
        a.node_id AS a_node, b.node_id AS b_node,
        a.t_start AS a_start, a.t_end AS a_end, a.follows AS a_follows, a.continues AS a_continues,
        b.t_start AS b_start, b.t_end AS b_end, b.follows AS b_follows, b.continues AS b_continues,
        a.x AS a_x, a.y AS a_y, a.z AS a_z, a.vx AS a_vx, a.vy AS a_vy, a.vz AS a_vz,
        b.x AS b_x, b.y AS b_y, b.z AS b_z, b.vx AS b_vx, b.vy AS b_vy, b.vz AS b_vz,
        -- Times count from the later start; or from a's if b is parked, as stays may be merged.
        if(b.vx = 0 AND b.vy = 0 AND b.vz = 0, a.t_start, b.t_start) AS epoch
    FROM candidates
    JOIN motions AS a ON a.motion = a_motion
    JOIN motions AS b ON b.motion = b_motion
),
relative AS (
    SELECT
        *,
        (b_x + b_vx * (epoch - b_start)) - (a_x + a_vx * (epoch - a_start)) AS dx, b_vx - a_vx AS dvx,
        (b_y + b_vy * (epoch - b_start)) - (a_y + a_vy * (epoch - a_start)) AS dy, b_vy - a_vy AS dvy,
        (b_z + b_vz * (epoch - b_start)) - (a_z + a_vz * (epoch - a_start)) AS dz, b_vz - a_vz AS dvz
    FROM paired
),

-- Solving around the closest approach avoids the cancellation in b² − 4ac on a grazing pass.
closing AS (
    SELECT *, dvx * dvx + dvy * dvy + dvz * dvz AS speed2 FROM relative
),
approaches AS (
    SELECT *, -(dx * dvx + dy * dvy + dz * dvz) / (speed2 + 1e-300) AS closest FROM closing
),
misses AS (
    SELECT *, dx + dvx * closest AS miss_x, dy + dvy * closest AS miss_y, dz + dvz * closest AS miss_z
    FROM approaches
),
near AS (
    SELECT *, b_start AS t0, least(a_end, b_end) AS t1
    FROM (SELECT *, miss_x * miss_x + miss_y * miss_y + miss_z * miss_z AS miss2 FROM misses)
    JOIN (SELECT unnest($ranges) AS range_m) ON miss2 <= range_m * range_m
),
halves AS (
    SELECT *, if(speed2 > 0, sqrt((range_m * range_m - miss2) / speed2), 'infinity') AS half FROM near
),

-- If a pair is well within range at a piece's end and both nodes go on, so does the contact. Pieces
-- in the middle of a contact are dropped. They need twice the margin, so that rounding cannot leave
-- one dropped while the piece before it does not say that it goes on.
roots AS (
    SELECT
        *,
        greatest(epoch + (closest - half), t0, $since) AS t_start,
        least(epoch + (closest + half), t1, $until) AS t_end,
        b_follows AND (a_follows OR a_start < t0) AND t0 > $since AND speed2 < 1e6
            AND sqrt(miss2 + speed2 * (t0 - epoch - closest) * (t0 - epoch - closest)) < range_m - 0.02
            AS went_on,
        (a_continues OR a_end > t1) AND (b_continues OR b_end > t1) AND t1 < $until AND speed2 < 9e6
            AND sqrt(miss2 + speed2 * (t1 - epoch - closest) * (t1 - epoch - closest)) < range_m - 0.01
            AS goes_on
    FROM halves
),

-- A contact begins halfway between its two nodes. The offset keeps DuckDB from pushing the filter
-- down into the joins, where it would work out everything above a second time.
midpoints AS (
    SELECT
        range_m, least(a_node, b_node) AS a_id, greatest(a_node, b_node) AS b_id,
        t_start, t_end, goes_on,
        ((a_x + a_vx * (t_start - a_start)) + (b_x + b_vx * (t_start - b_start))) / 2 AS x,
        ((a_y + a_vy * (t_start - a_start)) + (b_y + b_vy * (t_start - b_start))) / 2 AS y,
        ((a_z + a_vz * (t_start - a_start)) + (b_z + b_vz * (t_start - b_start))) / 2 AS z
    FROM (FROM roots OFFSET 0)
    WHERE t_start < t_end AND NOT (went_on AND goes_on)
)
SELECT
    range_m, a_id, b_id, t_start, t_end, goes_on,
    first_axis(x, y, z) AS first_axis, second_axis(x, y) AS second_axis
FROM midpoints
