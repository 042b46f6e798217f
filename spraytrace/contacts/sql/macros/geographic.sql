-- How the steps place a geographic trace in space: WGS-84 ECEF, at height 0.
CREATE MACRO segments_in_space(files) AS TABLE
SELECT
    node_id, t_start, t_end,
    ecef_x(lat_start, lon_start) AS x, ecef_x(lat_end, lon_end) AS x_end,
    ecef_y(lat_start, lon_start) AS y, ecef_y(lat_end, lon_end) AS y_end,
    ecef_z(lat_start) AS z, ecef_z(lat_end) AS z_end
FROM read_parquet(files, hive_partitioning = false);

-- A position in space, as the trace's own two coordinates.
CREATE MACRO first_axis(x, y, z) AS ecef_lat(x, y, z);
CREATE MACRO second_axis(x, y) AS ecef_lon(x, y);
