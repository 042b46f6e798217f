-- Step 4. When each candidate pair is within each range: the roots of |d + v t|² = range².
--
-- Whole segments are solved, not their slices, so no digit depends on the grid or the partition.
WITH overlapping AS (
    SELECT
        a.node_id AS a_id,
        b.node_id AS b_id,
        greatest(a.t_start, b.t_start) AS t0,
        least(a.t_end, b.t_end) AS t1,
        a.x + a.vx * (t0 - a.t_start) AS ax, b.x + b.vx * (t0 - b.t_start) - ax AS dx,
        a.y + a.vy * (t0 - a.t_start) AS ay, b.y + b.vy * (t0 - b.t_start) - ay AS dy,
        a.z + a.vz * (t0 - a.t_start) AS az, b.z + b.vz * (t0 - b.t_start) - az AS dz,
        a.vx AS avx, b.vx - a.vx AS dvx,
        a.vy AS avy, b.vy - a.vy AS dvy,
        a.vz AS avz, b.vz - a.vz AS dvz
    FROM candidates
    JOIN motions AS a ON a.rowid = a_motion
    JOIN motions AS b ON b.rowid = b_motion
),

-- Solving around the closest approach avoids the cancellation in b² − 4ac on a grazing pass.
approaches AS (
    SELECT
        *,
        dvx * dvx + dvy * dvy + dvz * dvz AS speed2,
        if(speed2 > 0, -(dx * dvx + dy * dvy + dz * dvz) / speed2, 0) AS closest,
        dx + dvx * closest AS miss_x,
        dy + dvy * closest AS miss_y,
        dz + dvz * closest AS miss_z,
        miss_x * miss_x + miss_y * miss_y + miss_z * miss_z AS miss2
    FROM overlapping
),
roots AS (
    SELECT
        *,
        if(speed2 > 0, sqrt(abs(range_m * range_m - miss2) / speed2), 'infinity') AS half,
        greatest(t0 + (closest - half), t0, $since) AS t_start,
        least(t0 + (closest + half), t1, $until) AS t_end
    FROM approaches
    JOIN (SELECT unnest($ranges) AS range_m) ON miss2 <= range_m * range_m
),

-- A contact begins halfway between its two nodes.
midpoints AS (
    SELECT
        range_m, a_id, b_id, t_start, t_end,
        ax + dx / 2 + (avx + dvx / 2) * (t_start - t0) AS x,
        ay + dy / 2 + (avy + dvy / 2) * (t_start - t0) AS y,
        az + dz / 2 + (avz + dvz / 2) * (t_start - t0) AS z
    FROM roots
    WHERE t_start < t_end
)
SELECT
    range_m, a_id, b_id, t_start, t_end,
    first_axis(x, y, z) AS first_axis, second_axis(x, y) AS second_axis
FROM midpoints
