-- Step 5, where nodes crowd together. Two nodes that stay well within range, or well out of it, are
-- settled for 16 buckets at a time, and their motions are never paired.
--
-- An area is a cell during those buckets, and a spot is what one stay has in one area.
WITH placed AS MATERIALIZED (
    SELECT
        cell, motion, westmost, a_word, b_word, stay,
        cell - cell_number(bucket - floor(bucket / 16) * 16, 0, 0) AS area
    FROM cells JOIN tracks USING (motion)
),
legs AS (
    SELECT
        *,
        x + vx * (t_end - t_start) AS x_end,
        y + vy * (t_end - t_start) AS y_end,
        z + vz * (t_end - t_start) AS z_end
    FROM motions
),
spots AS MATERIALIZED (
    SELECT
        row_number() OVER () AS spot, area, stay,
        min(t_start) AS t_start, max(t_end) AS t_end,
        least(min(x), min(x_end)) AS x_low, greatest(max(x), max(x_end)) AS x_high,
        least(min(y), min(y_end)) AS y_low, greatest(max(y), max(y_end)) AS y_high,
        least(min(z), min(z_end)) AS z_low, greatest(max(z), max(z_end)) AS z_high
    FROM placed JOIN legs USING (motion)
    WHERE stay IS NOT NULL
    GROUP BY area, stay
    HAVING count(*) >= $least_stay
),
distances AS (
    SELECT
        a.area, a.spot AS one, b.spot AS other,
        length_of(
            greatest(a.x_low - b.x_high, b.x_low - a.x_high, 0),
            greatest(a.y_low - b.y_high, b.y_low - a.y_high, 0),
            greatest(a.z_low - b.z_high, b.z_low - a.z_high, 0)
        ) - 0.03 AS nearest,
        length_of(
            greatest(a.x_high - b.x_low, b.x_high - a.x_low),
            greatest(a.y_high - b.y_low, b.y_high - a.y_low),
            greatest(a.z_high - b.z_low, b.z_high - a.z_low)
        ) + 0.03 AS farthest
    FROM spots AS a
    JOIN spots AS b ON a.area = b.area AND a.spot < b.spot AND a.t_start < b.t_end AND b.t_start < a.t_end
    OFFSET 0
),
neighbours AS MATERIALIZED (
    SELECT area, one, other, range_m IS NOT NULL AS unsettled
    FROM distances LEFT JOIN ranges ON range_m BETWEEN nearest AND farthest
    WHERE nearest <= $range
),

-- Searching spot by spot costs more, so it is done only in areas where it saves enough. All other
-- boxes are at spot 0.
calm AS MATERIALIZED (
    SELECT area FROM neighbours GROUP BY area HAVING avg(unsettled::INTEGER) <= $most_unsettled
),
spotted AS MATERIALIZED (
    SELECT cell, motion, westmost, a_word, b_word, coalesce(spot, 0) AS spot
    FROM placed LEFT JOIN (FROM spots JOIN calm USING (area)) USING (area, stay)
),
doubtful AS (
    SELECT unnest([one, other]) AS spot, unnest([other, one]) AS among
    FROM neighbours JOIN calm USING (area)
    WHERE unsettled
),

-- A box at spot 0 looks among all boxes, which are filed under -1 for it. The others look among
-- those at spot 0, and at each spot that is not settled with their own.
searches AS (
    SELECT cell, motion, a_word, if(spot = 0, -1, 0) AS among FROM spotted
    UNION ALL
    SELECT cell, motion, a_word, among FROM doubtful JOIN spotted USING (spot)
),
filed AS (
    SELECT cell, motion, b_word, -1 AS spot FROM spotted WHERE westmost
    UNION ALL
    SELECT cell, motion, b_word, spot FROM spotted WHERE westmost
)
SELECT a.motion AS one, b.motion AS other
FROM searches AS a
JOIN filed AS b ON a.cell = b.cell AND a.among = b.spot AND may_meet(a.a_word, b.b_word)
