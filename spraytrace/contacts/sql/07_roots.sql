-- Step 7. When each candidate pair is within each range: between the roots of |d + dv t|² = range².
--
-- Whole segments are solved, and alike whichever of the two comes first, so no digit depends on
-- the grid or the partition. Here and later, OFFSET 0 keeps DuckDB from pushing a filter down into
-- the joins, where it would be tried on far more rows or work out its columns a second time.
WITH ordered AS (
    SELECT smaller(one, other) AS a_motion, larger(one, other) AS b_motion
    FROM (FROM candidates OFFSET 0)
    WHERE one != other
),

-- Times count from an epoch: b's start, which is the later one, or a's if b stands still.
paired AS (
    SELECT
        a_motion, a.node_id AS a_node, a.t_start AS a_start, a.t_end AS a_end,
        b_motion, b.node_id AS b_node, b.t_start AS b_start, b.t_end AS b_end,
        a.x AS a_x, a.y AS a_y, a.z AS a_z, a.vx AS a_vx, a.vy AS a_vy, a.vz AS a_vz,
        b.x AS b_x, b.y AS b_y, b.z AS b_z, b.vx AS b_vx, b.vy AS b_vy, b.vz AS b_vz,
        b_moves, (b.t_start - a.t_start) * b_moves AS a_head_start
    FROM ordered
    JOIN motions AS a ON a.motion = a_motion
    JOIN (SELECT *, (manhattan_length(vx, vy, vz) > 0)::DOUBLE AS b_moves FROM motions) AS b
        ON b.motion = b_motion
),

-- Where b is at the epoch, and how it moves, as seen from a.
relative AS (
    SELECT
        *,
        b_x - (a_x + a_vx * a_head_start) AS dx, b_vx - a_vx AS dvx,
        b_y - (a_y + a_vy * a_head_start) AS dy, b_vy - a_vy AS dvy,
        b_z - (a_z + a_vz * a_head_start) AS dz, b_vz - a_vz AS dvz
    FROM paired
),

-- Solving around the closest approach avoids the cancellation in b² − 4ac on a grazing pass.
closest_times AS (
    SELECT
        *,
        dvx * dvx + dvy * dvy + dvz * dvz AS speed_squared,
        -(dx * dvx + dy * dvy + dz * dvz) / (speed_squared + nearly_zero()) AS closest_s
    FROM relative
),
closest_points AS (
    SELECT
        * EXCLUDE (dx, dy, dz, dvx, dvy, dvz),
        dx + dvx * closest_s AS closest_x, dy + dvy * closest_s AS closest_y, dz + dvz * closest_s AS closest_z
    FROM closest_times
),
close_enough AS (
    FROM (
        SELECT
            * EXCLUDE (closest_x, closest_y, closest_z),
            closest_x * closest_x + closest_y * closest_y + closest_z * closest_z AS closest_squared
        FROM closest_points CROSS JOIN ranges
        OFFSET 0
    )
    WHERE closest_squared <= range_m * range_m
),

-- The pair is in range for equally long before and after its closest approach.
passes AS (
    SELECT
        *,
        if(b_moves > 0, b_start, a_start) AS epoch,
        if(speed_squared > 0, sqrt((range_m * range_m - closest_squared) / speed_squared), 'infinity')
            AS half_pass_s,
        larger(b_start, $since_s) AS shared_start,
        smaller(a_end, b_end) AS shared_end
    FROM close_enough
),
solved AS (
    SELECT
        *,
        epoch + (closest_s - half_pass_s) AS enters_range,
        epoch + (closest_s + half_pass_s) AS leaves_range,
        smaller(shared_end, $until_s) AS clipped_end
    FROM passes
)

-- Only the time that both motions and the partition share counts.
FROM (
    SELECT
        *,
        larger(enters_range, shared_start) AS t_start,
        smaller(leaves_range, clipped_end) AS t_end,
        false AS goes_on  -- Only crowds/07b_outer_roots.sql knows better.
    FROM solved
    OFFSET 0
)
WHERE t_start < t_end
