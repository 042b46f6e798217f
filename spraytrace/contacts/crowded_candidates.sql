-- Step 5, where nodes crowd together: as candidates.sql, but two nodes that stay well within range,
-- or well out of it, are settled for 16 buckets at a time.
--
-- A spot is what a stay has in one cell during those buckets. All other boxes are at spot 0.
WITH placed AS MATERIALIZED (
    SELECT
        cell, motion, westmost, a_word, b_word, stay,
        cell - (bucket - floor(bucket / 16) * 16)::BIGINT * 1000003 AS area
    FROM cells JOIN tracks USING (motion)
),
spots AS MATERIALIZED (
    SELECT
        row_number() OVER () AS spot, area, placed.stay,
        min(t_start) AS t_start, max(t_end) AS t_end,
        min(least(x, x_end)) AS x_low, max(greatest(x, x_end)) AS x_high,
        min(least(y, y_end)) AS y_low, max(greatest(y, y_end)) AS y_high,
        min(least(z, z_end)) AS z_low, max(greatest(z, z_end)) AS z_high
    FROM (FROM placed WHERE stay IS NOT NULL) AS placed
    JOIN (
        SELECT
            *,
            x + vx * (t_end - t_start) AS x_end,
            y + vy * (t_end - t_start) AS y_end,
            z + vz * (t_end - t_start) AS z_end
        FROM motions
    ) USING (motion)
    GROUP BY area, placed.stay
    HAVING count(*) >= $least_stay
),
spotted AS MATERIALIZED (
    SELECT cell, motion, westmost, a_word, b_word, coalesce(spot, 0) AS spot
    FROM placed LEFT JOIN spots USING (area, stay)
),
distances AS (
    SELECT
        a.spot AS one, b.spot AS other,
        length_of(
            greatest(a.x_low - b.x_high, b.x_low - a.x_high, 0),
            greatest(a.y_low - b.y_high, b.y_low - a.y_high, 0),
            greatest(a.z_low - b.z_high, b.z_low - a.z_high, 0)
        ) AS nearest,
        length_of(
            greatest(a.x_high - b.x_low, b.x_high - a.x_low),
            greatest(a.y_high - b.y_low, b.y_high - a.y_low),
            greatest(a.z_high - b.z_low, b.z_high - a.z_low)
        ) AS farthest
    FROM spots AS a
    JOIN spots AS b ON a.area = b.area AND a.spot < b.spot AND a.t_start < b.t_end AND b.t_start < a.t_end
),
unsettled AS (
    SELECT unnest([one, other]) AS spot, unnest([other, one]) AS among
    FROM (FROM distances OFFSET 0) SEMI JOIN ranges ON nearest - 0.03 <= range_m AND farthest + 0.03 >= range_m
),

-- A box at spot 0 looks among all boxes, which are filed under -1 for it. The others look among
-- those at spot 0, and at each spot that is not settled with their own.
searches AS (
    SELECT cell, motion, a_word, if(spot = 0, -1, 0) AS among FROM spotted
    UNION ALL
    SELECT cell, motion, a_word, among FROM unsettled JOIN spotted USING (spot)
),
filed AS (
    SELECT cell, motion, b_word, -1 AS spot FROM spotted WHERE westmost
    UNION ALL
    SELECT cell, motion, b_word, spot FROM spotted WHERE westmost
)
SELECT a.motion AS one, b.motion AS other
FROM searches AS a
JOIN filed AS b ON a.cell = b.cell AND a.among = b.spot AND may_meet(a.a_word, b.b_word)
