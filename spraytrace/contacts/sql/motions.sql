-- Step 1. The segments that overlap the partition, as a position and a velocity.
CREATE OR REPLACE TABLE motions AS
SELECT
    (row_number() OVER ())::INTEGER AS motion,  -- Segments are stored in order of time.
    node_id, t_start, t_end, x, y, z,
    (x_end - x) / (t_end - t_start) AS vx,
    (y_end - y) / (t_end - t_start) AS vy,
    (z_end - z) / (t_end - t_start) AS vz
FROM segments_in_space($segments)
WHERE t_start < $until AND t_end > $since
