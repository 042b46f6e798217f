-- How the steps place a planar trace in space: at z = 0.
CREATE MACRO segments_in_space(files) AS TABLE
SELECT
    node_id, t_start, t_end,
    x_start AS x, x_end,
    y_start AS y, y_end,
    0::DOUBLE AS z, 0::DOUBLE AS z_end
FROM read_parquet(files, hive_partitioning = false);

-- A position in space, as the trace's own two coordinates.
CREATE MACRO first_axis(x, y, z) AS x;
CREATE MACRO second_axis(x, y) AS y;
