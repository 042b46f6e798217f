-- Step 3. Pairs of motions that may come within range: a superset, found on a grid.
--
-- The grid lies in a plane through the Earth's centre. Projecting onto a plane never lengthens a
-- distance, so no pair is missed anywhere on the globe. Here space is measured in 1/256 of a cell,
-- and time in buckets from the start of the partition.
WITH projected AS (
    SELECT
        rowid::INTEGER AS motion,
        node_id,
        (t_start - $since) / $bucket_s AS born,
        (greatest(t_start, $since) - $since) / $bucket_s AS enters,
        (least(t_end, $until) - $since) / $bucket_s AS leaves,
        x * $east_x + y * $east_y AS east,
        x * $north_x + y * $north_y + z * $north_z AS north,
        (vx * $east_x + vy * $east_y) * $bucket_s AS v_east,
        (vx * $north_x + vy * $north_y + vz * $north_z) * $bucket_s AS v_north
    FROM motions
),

-- A fast motion is cut several times a bucket, so that each slice is about a cell long. Its cost
-- then grows with its length, not with the area of its bounding box.
paced AS (
    SELECT *, least(floor(greatest(abs(v_east), abs(v_north)) / 512) + 1, 1e9) AS cuts
    FROM projected
),
ticks AS (
    SELECT *, unnest(range(floor(enters * cuts)::BIGINT, ceil(leaves * cuts)::BIGINT)) AS tick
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
boxes AS (
    SELECT
        motion, node_id, bucket, t0::FLOAT AS t0, t1::FLOAT AS t1,
        (east + least(v_east * (t0 - born), v_east * (t1 - born)) - $pad)::INTEGER AS west_edge,
        (east + greatest(v_east * (t0 - born), v_east * (t1 - born)) + $pad)::INTEGER AS east_edge,
        (north + least(v_north * (t0 - born), v_north * (t1 - born)) - $pad)::INTEGER AS south_edge,
        (north + greatest(v_north * (t0 - born), v_north * (t1 - born)) + $pad)::INTEGER AS north_edge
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
        hash(bucket, cell_x, cell_y) AS cell,
        motion, node_id, t0, t1, west_edge, east_edge, south_edge, north_edge,
        cell_x = west_edge >> 8 AS westmost,
        cell_y = south_edge >> 8 AS southmost
    FROM box_cells
)

-- Two boxes may share several cells. Only the south-western one of those reports the pair.
SELECT a.motion AS a_motion, b.motion AS b_motion
FROM cells AS a
JOIN cells AS b
    ON a.cell = b.cell
    AND a.node_id < b.node_id
    AND a.t0 <= b.t1 AND b.t0 <= a.t1
    AND a.west_edge <= b.east_edge AND b.west_edge <= a.east_edge
    AND a.south_edge <= b.north_edge AND b.south_edge <= a.north_edge
WHERE (a.westmost OR b.westmost) AND (a.southmost OR b.southmost)
