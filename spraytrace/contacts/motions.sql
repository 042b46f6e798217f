-- Step 1. The segments that overlap the partition, as a position and a velocity in ECEF.
CREATE TABLE motions AS
WITH ends AS (
    SELECT
        node_id, t_start, t_end,
        ecef_x(lat_start, lon_start) AS x, ecef_x(lat_end, lon_end) AS x_end,
        ecef_y(lat_start, lon_start) AS y, ecef_y(lat_end, lon_end) AS y_end,
        ecef_z(lat_start) AS z, ecef_z(lat_end) AS z_end
    FROM read_parquet($segments, hive_partitioning = false)
    WHERE t_start < $until AND t_end > $since
)
SELECT
    node_id, t_start, t_end, x, y, z,
    (x_end - x) / (t_end - t_start) AS vx,
    (y_end - y) / (t_end - t_start) AS vy,
    (z_end - z) / (t_end - t_start) AS vz
FROM ends
