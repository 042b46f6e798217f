-- Step 2. What the grid should be fitted to. The grid decides the cost, never the result.
WITH inside AS (
    SELECT
        *,
        if(t_end < $until, t_end, $until) - if(t_start > $since, t_start, $since) AS seconds,
        sqrt(vx * vx + vy * vy + vz * vz) AS speed
    FROM motions
)
SELECT
    avg(seconds) AS mean_duration_s,
    avg(seconds * speed) AS mean_length_m,
    max(abs(x) + abs(y) + abs(z) + speed * (t_end - t_start)) AS extent_m,
    avg(x) AS x, avg(y) AS y, avg(z) AS z
FROM inside
