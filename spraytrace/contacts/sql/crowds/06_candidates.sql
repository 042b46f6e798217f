-- In place of step 6, in a crowd. Two nodes that stay well within range, or well out of it, are
-- "settled" for many buckets at a time, and their motions are never paired.
--
-- A block is a cell during buckets_per_block() buckets. A part is what one stay has in one block.
WITH cells_in_blocks AS MATERIALIZED (
    SELECT
        cell, motion, in_first_column, a_word, b_word, stay,
        cell - cell_number(bucket - floor(bucket / buckets_per_block()) * buckets_per_block(), 0, 0) AS block
    FROM cells JOIN tracks USING (motion)
),
motions_with_ends AS (
    SELECT
        *,
        x + vx * (t_end - t_start) AS x_end,
        y + vy * (t_end - t_start) AS y_end,
        z + vz * (t_end - t_start) AS z_end
    FROM motions
),

-- Each part's bounds in time and space.
parts AS MATERIALIZED (
    SELECT
        row_number() OVER () AS part, block, stay,
        min(t_start) AS t_start, max(t_end) AS t_end,
        least(min(x), min(x_end)) AS x_low, greatest(max(x), max(x_end)) AS x_high,
        least(min(y), min(y_end)) AS y_low, greatest(max(y), max(y_end)) AS y_high,
        least(min(z), min(z_end)) AS z_low, greatest(max(z), max(z_end)) AS z_high
    FROM cells_in_blocks JOIN motions_with_ends USING (motion)
    WHERE stay IS NOT NULL
    GROUP BY block, stay
    HAVING count(*) >= $min_boxes_per_part
),
part_distances AS (
    SELECT
        a.block, a.part AS one, b.part AS other,
        length_of(
            greatest(a.x_low - b.x_high, b.x_low - a.x_high, 0),
            greatest(a.y_low - b.y_high, b.y_low - a.y_high, 0),
            greatest(a.z_low - b.z_high, b.z_low - a.z_high, 0)
        ) - settled_margin_m() AS nearest_m,
        length_of(
            greatest(a.x_high - b.x_low, b.x_high - a.x_low),
            greatest(a.y_high - b.y_low, b.y_high - a.y_low),
            greatest(a.z_high - b.z_low, b.z_high - a.z_low)
        ) + settled_margin_m() AS farthest_m
    FROM parts AS a
    JOIN parts AS b ON a.block = b.block AND a.part < b.part AND a.t_start < b.t_end AND b.t_start < a.t_end
    OFFSET 0
),

-- Two parts are unsettled if their distance may cross one of the ranges.
neighbours AS MATERIALIZED (
    SELECT block, one, other, range_m IS NOT NULL AS unsettled
    FROM part_distances LEFT JOIN ranges ON range_m BETWEEN nearest_m AND farthest_m
    WHERE nearest_m <= $max_range_m
),

-- Searching part by part costs more, so it is done only in blocks where it saves enough. The boxes
-- of all other blocks count as being in no part.
mostly_settled_blocks AS MATERIALIZED (
    SELECT block FROM neighbours GROUP BY block HAVING avg(unsettled::INTEGER) <= $max_unsettled_share
),
cells_in_parts AS MATERIALIZED (
    SELECT cell, motion, in_first_column, a_word, b_word, coalesce(part, no_part()) AS part
    FROM cells_in_blocks
    LEFT JOIN (FROM parts JOIN mostly_settled_blocks USING (block)) USING (block, stay)
),
unsettled_pairs AS (
    SELECT unnest([one, other]) AS part, unnest([other, one]) AS wanted_part
    FROM neighbours JOIN mostly_settled_blocks USING (block)
    WHERE unsettled
),

-- A box in no part is compared with every box of its cell. One in a part is compared with those in
-- no part, and with those in each part that is unsettled with its own.
a_boxes AS (
    SELECT cell, motion, a_word, if(part = no_part(), any_part(), no_part()) AS wanted_part
    FROM cells_in_parts
    UNION ALL
    SELECT cell, motion, a_word, wanted_part FROM unsettled_pairs JOIN cells_in_parts USING (part)
),
b_boxes AS (
    SELECT cell, motion, b_word, any_part() AS part FROM cells_in_parts WHERE in_first_column
    UNION ALL
    SELECT cell, motion, b_word, part FROM cells_in_parts WHERE in_first_column
)
SELECT a.motion AS one, b.motion AS other
FROM a_boxes AS a
JOIN b_boxes AS b ON a.cell = b.cell AND a.wanted_part = b.part AND boxes_overlap(a.a_word, b.b_word)
