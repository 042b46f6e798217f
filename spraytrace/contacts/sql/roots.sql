-- Step 6. When each candidate pair is within each range: the roots of |d + v t|² = range².
--
-- Whole segments are solved, and alike whichever of the two comes first, so no digit depends on
-- the grid or the partition. Here and later, OFFSET 0 keeps DuckDB from pushing a filter down into
-- the joins, where it would be tried on far more rows or work out its columns a second time.
WITH ordered AS (
    SELECT if(one < other, one, other) AS a_motion, if(one < other, other, one) AS b_motion
    FROM (FROM candidates OFFSET 0)
    WHERE one != other
),
paired AS (
    SELECT
        a_motion, a.node_id AS a_node, a.t_start AS a_start, a.t_end AS a_end,
        b_motion, b.node_id AS b_node, b.t_start AS b_start, b.t_end AS b_end,
        a.x AS a_x, a.y AS a_y, a.z AS a_z, a.vx AS a_vx, a.vy AS a_vy, a.vz AS a_vz,
        b.x AS b_x, b.y AS b_y, b.z AS b_z, b.vx AS b_vx, b.vy AS b_vy, b.vz AS b_vz,
        -- Times count from an epoch: b's start, which is the later one, or a's if b stands still.
        moves, (b.t_start - a.t_start) * moves AS head_start
    FROM ordered
    JOIN motions AS a ON a.motion = a_motion
    JOIN (SELECT *, (abs(vx) + abs(vy) + abs(vz) > 0)::DOUBLE AS moves FROM motions) AS b
        ON b.motion = b_motion
),
relative AS (
    SELECT
        *,
        b_x - (a_x + a_vx * head_start) AS dx, b_vx - a_vx AS dvx,
        b_y - (a_y + a_vy * head_start) AS dy, b_vy - a_vy AS dvy,
        b_z - (a_z + a_vz * head_start) AS dz, b_vz - a_vz AS dvz
    FROM paired
),

-- Solving around the closest approach avoids the cancellation in b² − 4ac on a grazing pass.
approaches AS (
    SELECT
        *,
        dvx * dvx + dvy * dvy + dvz * dvz AS speed2,
        -(dx * dvx + dy * dvy + dz * dvz) / (speed2 + 1e-300) AS closest
    FROM relative
),
misses AS (
    SELECT
        * EXCLUDE (dx, dy, dz, dvx, dvy, dvz),
        dx + dvx * closest AS miss_x, dy + dvy * closest AS miss_y, dz + dvz * closest AS miss_z
    FROM approaches
),
near AS (
    FROM (
        SELECT * EXCLUDE (miss_x, miss_y, miss_z), miss_x * miss_x + miss_y * miss_y + miss_z * miss_z AS miss2
        FROM misses CROSS JOIN ranges
        OFFSET 0
    )
    WHERE miss2 <= range_m * range_m
),
halves AS (
    SELECT
        *,
        if(moves > 0, b_start, a_start) AS epoch,
        if(speed2 > 0, sqrt((range_m * range_m - miss2) / speed2), 'infinity') AS half,
        if(b_start > $since, b_start, $since) AS t0,
        if(a_end < b_end, a_end, b_end) AS t1
    FROM near
),
uncut AS (
    SELECT
        *,
        epoch + (closest - half) AS comes,
        epoch + (closest + half) AS goes,
        if(t1 < $until, t1, $until) AS t_last
    FROM halves
)
FROM (
    SELECT *, if(comes > t0, comes, t0) AS t_start, if(goes < t_last, goes, t_last) AS t_end, false AS goes_on
    FROM uncut
    OFFSET 0
)
WHERE t_start < t_end
