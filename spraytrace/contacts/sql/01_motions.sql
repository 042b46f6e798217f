-- Step 1. The segments that overlap the partition, each as a "motion": a position and a velocity.
--
-- docs/contacts.md explains the method. Names with () are in the folder "macros", and names with $
-- come from solver.py and grid.py.
CREATE OR REPLACE TABLE motions AS
SELECT
    (row_number() OVER ())::INTEGER AS motion,  -- Segments are stored in order of time.
    node_id, t_start, t_end, x, y, z,
    (x_end - x) / (t_end - t_start) AS vx,
    (y_end - y) / (t_end - t_start) AS vy,
    (z_end - z) / (t_end - t_start) AS vz
FROM segments_in_space($segments)
WHERE t_start < $until_s AND t_end > $since_s
