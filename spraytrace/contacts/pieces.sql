-- Step 5. When each candidate pair is within each range: the roots of |d + v t|² = range².
--
-- Whole segments are solved, and alike whichever of the two comes first, so no digit depends on
-- the grid or the partition.
WITH overlapping AS (
    SELECT
        least(a.node_id, b.node_id) AS a_id,
        greatest(a.node_id, b.node_id) AS b_id,
        greatest(a.t_start, b.t_start) AS t0,
        least(a.t_end, b.t_end) AS t1,
        t0 > $since AND (a.follows OR a.t_start < t0) AND (b.follows OR b.t_start < t0) AS active_before,
        t1 < $until AND (a.continues OR a.t_end > t1) AND (b.continues OR b.t_end > t1) AS active_after,
        -- Times count from the start of a moving node's segment, as parked ones may be merged.
        CASE
            WHEN a.vx = 0 AND a.vy = 0 AND a.vz = 0 THEN b.t_start
            WHEN b.vx = 0 AND b.vy = 0 AND b.vz = 0 THEN a.t_start
            ELSE t0
        END AS epoch,
        a.x + a.vx * (epoch - a.t_start) AS ax, b.x + b.vx * (epoch - b.t_start) AS bx,
        a.y + a.vy * (epoch - a.t_start) AS ay, b.y + b.vy * (epoch - b.t_start) AS by_,
        a.z + a.vz * (epoch - a.t_start) AS az, b.z + b.vz * (epoch - b.t_start) AS bz,
        bx - ax AS dx, b.vx - a.vx AS dvx, a.vx + b.vx AS sum_vx,
        by_ - ay AS dy, b.vy - a.vy AS dvy, a.vy + b.vy AS sum_vy,
        bz - az AS dz, b.vz - a.vz AS dvz, a.vz + b.vz AS sum_vz
    FROM candidates
    JOIN motions AS a ON a.rowid = a_motion
    JOIN motions AS b ON b.rowid = b_motion
    WHERE a.node_id != b.node_id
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
        greatest(epoch + (closest - half), t0, $since) AS t_start,
        least(epoch + (closest + half), t1, $until) AS t_end
    FROM approaches
    JOIN (SELECT unnest($ranges) AS range_m) ON miss2 <= range_m * range_m
),

-- If a pair is well within range at a piece's end and both nodes go on, so does the contact. Pieces
-- in the middle of a contact are dropped. They need twice the margin, so that rounding cannot leave
-- one dropped while the piece before it does not say that it goes on.
margins AS (
    SELECT
        *,
        range_m - sqrt(miss2 + speed2 * (t0 - epoch - closest) * (t0 - epoch - closest)) AS first_margin,
        range_m - sqrt(miss2 + speed2 * (t1 - epoch - closest) * (t1 - epoch - closest)) AS last_margin,
        active_after AND speed2 < 9e6 AND last_margin > 0.01 AS goes_on
    FROM roots
    WHERE t_start < t_end
),

-- A contact begins halfway between its two nodes.
midpoints AS (
    SELECT
        range_m, a_id, b_id, t_start, t_end, goes_on,
        (ax + bx + sum_vx * (t_start - epoch)) / 2 AS x,
        (ay + by_ + sum_vy * (t_start - epoch)) / 2 AS y,
        (az + bz + sum_vz * (t_start - epoch)) / 2 AS z
    FROM margins
    WHERE NOT (goes_on AND active_before AND first_margin > 0.02 AND speed2 < 1e6)
)
SELECT
    range_m, a_id, b_id, t_start, t_end, goes_on,
    first_axis(x, y, z) AS first_axis, second_axis(x, y) AS second_axis
FROM midpoints
