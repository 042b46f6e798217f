-- Step 9. The contacts as they are stored.
SELECT
    link // $nodes // $nodes AS range_id,
    link // $nodes % $nodes AS a_id,
    link % $nodes AS b_id,
    t_start, t_end,
    first_axis(x, y, z) AS first_axis,
    second_axis(x, y) AS second_axis
FROM islands
