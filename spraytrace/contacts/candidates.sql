-- Step 4. Pairs of motions that may come within range: a superset, found on a grid.
--
-- The grid lies in a plane through the Earth's centre. Projecting onto a plane never lengthens a
-- distance, so no pair is missed anywhere on the globe. Here space is measured in 1/256 of a cell,
-- and time in buckets from the start of the partition.
WITH projected AS NOT MATERIALIZED (
    SELECT
        rowid::INTEGER AS motion,
        greatest(t_start, $since) - t_start AS skipped_s,
        least(t_end, $until) - greatest(t_start, $since) AS inside_s,
        (greatest(t_start, $since) - $since) / $bucket_s AS t0,
        (least(t_end, $until) - $since) / $bucket_s AS t1,
        vx * $east_x + vy * $east_y AS v_east,
        vx * $north_x + vy * $north_y + vz * $north_z AS v_north,
        x * $east_x + y * $east_y + v_east * skipped_s AS east,
        x * $north_x + y * $north_y + z * $north_z + v_north * skipped_s AS north,
        v_east * inside_s AS eastward,
        v_north * inside_s AS northward,
        greatest(abs(eastward), abs(northward)) / 768 AS cuts_wanted
    FROM motions
),

-- A long leg is cut into slices of a few cells, so that its cost grows with its length and not with
-- the area of its bounding box.
slices AS (
    SELECT motion, t0, t1, east, north, eastward, northward FROM projected WHERE cuts_wanted <= 1
    UNION ALL
    SELECT
        motion, t0 + (t1 - t0) * cut / cuts, t0 + (t1 - t0) * (cut + 1) / cuts,
        east + eastward * cut / cuts, north + northward * cut / cuts,
        eastward / cuts, northward / cuts
    FROM (
        SELECT *, ceil(cuts_wanted) AS cuts, unnest(range(ceil(cuts_wanted)::BIGINT)) AS cut
        FROM projected
        WHERE cuts_wanted > 1
    )
),

-- Each box is padded by half the range, so the boxes of a pair in range overlap.
boxes AS (
    SELECT
        motion, t0::FLOAT AS t0, t1::FLOAT AS t1,
        (east + least(eastward, 0) - $pad)::INTEGER AS west_edge,
        (east + greatest(eastward, 0) + $pad)::INTEGER AS east_edge,
        (north + least(northward, 0) - $pad)::INTEGER AS south_edge,
        (north + greatest(northward, 0) + $pad)::INTEGER AS north_edge
    FROM slices
),
box_columns AS (
    SELECT *, unnest(range(west_edge >> 8, (east_edge >> 8) + 1)) AS cell_x FROM boxes
),
box_cells AS (
    SELECT *, unnest(range(south_edge >> 8, (north_edge >> 8) + 1)) AS cell_y FROM box_columns
),
cells AS MATERIALIZED (
    SELECT
        hash(cell_x, cell_y) AS cell,
        motion, t0, t1, west_edge, east_edge, south_edge, north_edge,
        cell_x = west_edge >> 8 AS westmost,
        cell_y = south_edge >> 8 AS southmost
    FROM box_cells
),

-- Of two slices that overlap in time, one begins during the other. So each is filed under the
-- bucket in which it begins, and looks through all the buckets that it spans.
filed AS (
    SELECT *, xor(cell, floor(t0)::UBIGINT) AS place FROM cells
),
looking AS (
    SELECT *, xor(cell, unnest(range(floor(t0)::BIGINT, floor(t1)::BIGINT + 1))::UBIGINT) AS place
    FROM cells
)

-- Two boxes may share several cells. Only the south-western one of those reports the pair.
SELECT a.motion AS a_motion, b.motion AS b_motion
FROM looking AS a
JOIN filed AS b
    ON a.place = b.place
    AND a.t0 <= b.t0 AND b.t0 <= a.t1
    AND a.west_edge <= b.east_edge AND b.west_edge <= a.east_edge
    AND a.south_edge <= b.north_edge AND b.south_edge <= a.north_edge
WHERE (a.westmost OR b.westmost) AND (a.southmost OR b.southmost)
    AND (a.t0 < b.t0 OR a.motion < b.motion)
