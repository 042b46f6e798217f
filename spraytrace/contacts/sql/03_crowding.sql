-- Step 3. How crowded the partition is, which decides whether the steps in "crowds" are used.
--
-- It is the mean number of others that begin in a motion's bucket and in its cube, one range wide.
WITH sampled AS (
    SELECT ((t_start - $origin_s) * $buckets_per_s)::BIGINT AS bucket, x, y, z
    FROM motions
    WHERE bucket % buckets_per_sample() = 0
),
cubes AS (
    SELECT count(*) AS motions
    FROM sampled
    GROUP BY bucket, floor(x / $max_range_m), floor(y / $max_range_m), floor(z / $max_range_m)
)
SELECT coalesce(sum(motions * (motions - 1)) / sum(motions), 0) FROM cubes
