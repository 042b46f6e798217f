-- Step 2. The statistics that grid.py fits the grid to. The grid decides the cost, never the result.
WITH measured AS (
    SELECT
        *,
        smaller(t_end, $until_s) - larger(t_start, $since_s) AS duration_s,
        length_of(vx, vy, vz) AS speed
    FROM motions
)
SELECT
    avg(duration_s) AS mean_duration_s,
    avg(duration_s * speed) AS mean_length_m,
    max(manhattan_length(x, y, z) + speed * (t_end - t_start)) AS extent_m,
    avg(x) AS mean_x, avg(y) AS mean_y, avg(z) AS mean_z
FROM measured
