-- Step 4. Each motion as boxes in space and time. Two nodes in range have boxes that overlap.
--
-- The grid lies in a plane through the Earth's centre. Projecting onto a plane never lengthens a
-- distance, so no pair is missed anywhere on the globe. In this step, lengths are in the grid's
-- units and times are in buckets. Whole numbers stay doubles, which is faster than casting them.
WITH in_buckets AS (
    SELECT
        *,
        (t_start - $origin_s) * $buckets_per_s AS motion_start,
        (t_end - $origin_s) * $buckets_per_s AS motion_end
    FROM motions
),
projected AS (
    SELECT
        motion, motion_start, motion_end,
        (motion_end - motion_start) * 0.5 AS half_duration,
        x * $east_x + y * $east_y AS east,
        x * $north_x + y * $north_y + z * $north_z AS north,
        (vx * $east_x + vy * $east_y) / $buckets_per_s AS v_east,
        (vx * $north_x + vy * $north_y + vz * $north_z) / $buckets_per_s AS v_north,
        abs(v_east) + abs(v_north) AS speed_bound,
        (speed_bound * half_duration > still_radius())::DOUBLE AS moving  -- 1 or 0
    FROM in_buckets
),

-- A motion is cut into a slice for each bucket. A fast one has several slices a bucket, so that its
-- cost grows with its length and not with the area of its bounding box. A still one is held at its
-- middle, and its padding grows to cover the little that it moves.
to_slice AS MATERIALIZED (
    SELECT
        motion, moving,
        motion_start + half_duration AS middle_time,
        east + v_east * half_duration AS middle_east, v_east * moving AS box_v_east,
        north + v_north * half_duration AS middle_north, v_north * moving AS box_v_north,
        $padding + speed_bound * half_duration * (1 - moving) AS padding,
        larger(motion_start, $since_bucket) AS clipped_start,
        smaller(motion_end, $until_bucket) AS clipped_end,
        floor(speed_bound * moving / max_travel_per_box()) + 1 AS slices_per_bucket,
        (ceil(clipped_end * slices_per_bucket) - floor(clipped_start * slices_per_bucket))::BIGINT
            AS slice_count
    FROM projected
),

-- Joining with this small table multiplies rows at a fifth of the cost of unnest(range()) on each.
slice_numbers AS (
    SELECT slice_count, unnest(range(slice_count)) AS slice
    FROM (SELECT DISTINCT slice_count FROM to_slice)
),
numbered AS (
    SELECT *, floor(clipped_start * slices_per_bucket) + slice::DOUBLE AS slice_from_origin
    FROM to_slice JOIN slice_numbers USING (slice_count)
),
slices AS (
    SELECT
        *,
        floor(slice_from_origin / slices_per_bucket) AS bucket,
        if(slice = 0, clipped_start, slice_from_origin / slices_per_bucket) AS slice_start,
        if(slice = slice_count - 1, clipped_end, (slice_from_origin + 1) / slices_per_bucket) AS slice_end
    FROM numbered
),

-- A slice's box is padded by half the range. Its time is the slots that the slice touches, without
-- the instant at which it ends.
centred AS (
    SELECT
        motion, bucket,
        (bucket > clipped_start)::DOUBLE * (1 - moving) AS repeated,  -- 1 if as in the bucket before
        floor((slice_start - bucket) * slots_per_bucket()) AS first_slot,
        ceil((slice_end - bucket) * slots_per_bucket()) - 1 AS last_slot,
        middle_east + box_v_east * ((slice_start + slice_end) * 0.5 - middle_time) AS centre_east,
        middle_north + box_v_north * ((slice_start + slice_end) * 0.5 - middle_time) AS centre_north,
        abs(box_v_east) * ((slice_end - slice_start) * 0.5) + padding AS half_width,
        abs(box_v_north) * ((slice_end - slice_start) * 0.5) + padding AS half_height
    FROM slices
)
SELECT
    motion, bucket, repeated, first_slot, last_slot,
    floor(centre_east - half_width) AS west,
    floor(centre_east + half_width) AS east,
    floor(centre_north - half_height) AS south,
    floor(centre_north + half_height) AS north
FROM centred
