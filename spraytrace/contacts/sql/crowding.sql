-- Step 3. How many others share a motion's bucket and its square of one range, in some buckets.
WITH placed AS (
    SELECT ((t_start - $origin_s) * $buckets_per_s)::BIGINT AS bucket, x, y, z
    FROM motions
    WHERE bucket & 7 = 0
),
squares AS (
    SELECT count(*) AS motions
    FROM placed
    GROUP BY bucket, floor(x / $range), floor(y / $range), floor(z / $range)
)
SELECT coalesce(sum(motions * (motions - 1)) / sum(motions), 0) FROM squares
