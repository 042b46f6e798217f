-- Step 4. Pairs of motions that may come within range: a superset, found on a grid.
--
-- The grid lies in a plane through the Earth's centre. Projecting onto a plane never lengthens a
-- distance, so no pair is missed anywhere on the globe. Here space is measured in 1/256 of a cell,
-- and time in buckets from the start of the partition.
WITH projected AS (
    SELECT
        motion, t_start, t_end,
        (t_start - $since) / $bucket_s AS born,
        (t_end - $since) / $bucket_s AS ends,
        x * $east_x + y * $east_y AS east,
        x * $north_x + y * $north_y + z * $north_z AS north,
        (vx * $east_x + vy * $east_y) * $bucket_s AS v_east,
        (vx * $north_x + vy * $north_y + vz * $north_z) * $bucket_s AS v_north
    FROM motions
),

-- A motion is cut at each bucket. A fast one is cut several times a bucket, so that its cost grows
-- with its length and not with the area of its bounding box.
paced AS (
    SELECT
        *,
        greatest(born, 0) AS enters,
        least(ends, ($until - $since) / $bucket_s) AS leaves,
        floor((abs(v_east) + abs(v_north)) / 1024) + 1 AS cuts
    FROM projected
),
ticks AS (
    SELECT *, unnest(range(floor(enters * cuts)::BIGINT, floor(leaves * cuts)::BIGINT + 1)) AS tick
    FROM paced
),
slices AS (
    SELECT
        *,
        floor(tick / cuts) AS bucket,
        greatest(enters, tick / cuts) AS t0,
        least(leaves, (tick + 1) / cuts) AS t1
    FROM ticks
),

-- Each box is padded by half the range, so the boxes of a pair in range overlap.
centred AS (
    SELECT
        motion, t_start, t_end, bucket,
        bucket <= enters OR v_east != 0 OR v_north != 0 AS fresh,
        east + v_east * ((t0 + t1) / 2 - born) AS middle_east,
        north + v_north * ((t0 + t1) / 2 - born) AS middle_north,
        abs(v_east) * ((t1 - t0) / 2) + $pad AS half_width,
        abs(v_north) * ((t1 - t0) / 2) + $pad AS half_height
    FROM slices
),
boxes AS (
    SELECT
        motion, t_start, t_end, bucket, fresh,
        (middle_east - half_width)::INTEGER AS west_edge,
        (middle_east + half_width)::INTEGER AS east_edge,
        (middle_north - half_height)::INTEGER AS south_edge,
        (middle_north + half_height)::INTEGER AS north_edge
    FROM centred
),
box_columns AS (
    SELECT *, unnest(range(west_edge >> 8, (east_edge >> 8) + 1)) AS cell_x FROM boxes
),
box_cells AS (
    SELECT *, unnest(range(south_edge >> 8, (north_edge >> 8) + 1)) AS cell_y FROM box_columns
),
cells AS MATERIALIZED (
    SELECT
        hash(bucket, cell_x, cell_y) AS cell,
        motion, t_start, t_end, west_edge, east_edge, south_edge, north_edge, fresh,
        cell_x = west_edge >> 8 AS westmost,
        cell_y = south_edge >> 8 AS southmost
    FROM box_cells
)

-- Motions are numbered in order of time. Two boxes may share several cells, and only the
-- south-western one reports them; two parked nodes are reported only when one has just arrived.
-- "(NOT p) <= q" is "p OR q", written as a comparison because that makes the join twice as fast.
SELECT a.motion AS a_motion, b.motion AS b_motion
FROM cells AS a
JOIN cells AS b
    ON a.cell = b.cell
    AND a.motion < b.motion
    AND a.west_edge <= b.east_edge AND a.east_edge >= b.west_edge
    AND a.south_edge <= b.north_edge AND a.north_edge >= b.south_edge
    AND a.t_end > b.t_start
    AND (NOT a.westmost) <= b.westmost
    AND (NOT a.southmost) <= b.southmost
    AND (NOT a.fresh) <= b.fresh
