-- Step 4. Each motion as boxes in space and time, with a row for each cell of a grid that they touch.
--
-- The grid lies in a plane through the Earth's centre. Projecting onto a plane never lengthens a
-- distance, so no pair is missed anywhere on the globe. Here space is measured in 1/128 of a cell,
-- and time in buckets.
--
-- Rows are multiplied by joins with small tables, at a fifth of the cost of unnest(range()). Also
-- for speed, if() stands for least() and greatest(), and whole numbers stay doubles while they can.
WITH timed AS (
    SELECT
        *,
        (t_start - $origin_s) * $buckets_per_s AS born,
        (t_end - $origin_s) * $buckets_per_s AS ends
    FROM motions
),
projected AS (
    SELECT
        motion, born, ends,
        (ends - born) * 0.5 AS half_life,
        x * $east_x + y * $east_y AS east,
        x * $north_x + y * $north_y + z * $north_z AS north,
        (vx * $east_x + vy * $east_y) / $buckets_per_s AS v_east,
        (vx * $north_x + vy * $north_y + vz * $north_z) / $buckets_per_s AS v_north,
        abs(v_east) + abs(v_north) AS pace,
        (pace * half_life > 4)::DOUBLE AS moving
    FROM timed
),

-- A motion is cut at each bucket. A fast one is cut several times a bucket, so that its cost grows
-- with its length and not with the area of its bounding box. No box is 512 wide, padding included.
-- One that hardly moves keeps the same box in every bucket.
paced AS MATERIALIZED (
    SELECT
        motion, moving,
        born + half_life AS halfway,
        east + v_east * half_life AS halfway_east, v_east * moving AS drift_east,
        north + v_north * half_life AS halfway_north, v_north * moving AS drift_north,
        $pad + pace * half_life * (1 - moving) AS pad,
        if(born > $opens, born, $opens) AS enters,
        if(ends < $closes, ends, $closes) AS leaves,
        floor(pace * moving / 440) + 1 AS cuts,
        (ceil(leaves * cuts) - floor(enters * cuts))::BIGINT AS ticks
    FROM projected
),
steps AS (
    SELECT ticks, unnest(range(ticks)) AS step FROM (SELECT DISTINCT ticks FROM paced)
),
ticked AS (
    SELECT *, floor(enters * cuts) + step::DOUBLE AS tick FROM paced JOIN steps USING (ticks)
),
slices AS (
    SELECT
        *,
        floor(tick / cuts) AS bucket,
        if(step = 0, enters, tick / cuts) AS t0,
        if(step = ticks - 1, leaves, (tick + 1) / cuts) AS t1
    FROM ticked
),

-- Each box is padded by half the range, so the boxes of a pair in range overlap. Its time is the
-- 64ths of the bucket that it touches, without the instant at which it ends.
centred AS (
    SELECT
        motion, bucket,
        (bucket > enters)::DOUBLE * (1 - moving) AS as_before,
        floor((t0 - bucket) * 64) AS early,
        ceil((t1 - bucket) * 64) - 1 AS late,
        halfway_east + drift_east * ((t0 + t1) * 0.5 - halfway) AS middle_east,
        halfway_north + drift_north * ((t0 + t1) * 0.5 - halfway) AS middle_north,
        abs(drift_east) * ((t1 - t0) * 0.5) + pad AS half_width,
        abs(drift_north) * ((t1 - t0) * 0.5) + pad AS half_height
    FROM slices
),
boxes AS (
    SELECT
        motion, bucket, as_before, early, late,
        floor(middle_east - half_width) AS west,
        floor(middle_east + half_width) AS east,
        floor(middle_north - half_height) AS south,
        floor(middle_north + half_height) AS north
    FROM centred
),

-- A box becomes two words, for its two roles in may_meet(), which overlap.sql explains.
corners AS (
    SELECT
        motion, bucket, as_before * 4 AS flags,
        early + south * 256 + west * 524288 AS low,
        late + north * 256 + east * 524288 AS high,
        late + north * 256 + west * 524288 AS high_west,
        floor(west * 0.0078125) AS cell_x, floor(east * 0.0078125) - cell_x AS more_x,
        floor(south * 0.0078125) AS cell_y, floor(north * 0.0078125) - cell_y AS more_y
    FROM boxes
),
words AS (
    SELECT
        motion, bucket,
        (flags + high * 16)::BIGINT - (low::BIGINT & 536870911) * 8589934592 AS a_word,
        (flags - low * 16)::BIGINT + (high_west::BIGINT & 536870911) * 8589934592 AS b_word,
        cell_number(bucket, cell_x, cell_y) AS cell,
        (more_x * 8 + more_y)::INTEGER AS shape
    FROM corners
)
SELECT
    motion, bucket, cell + shift AS cell, westmost,
    a_word | northern AS a_word, b_word | northern AS b_word
FROM words JOIN shapes USING (shape)
