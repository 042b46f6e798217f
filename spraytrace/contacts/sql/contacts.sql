-- Step 9. The contacts as they are stored. One at an edge may go on in the next partition.
SELECT
    link // $nodes // $nodes AS range_id,
    t_start <= $since + 2 * $touch_s OR t_end >= $until - 2 * $touch_s AS at_edge,
    (link // $nodes % $nodes)::INTEGER AS a_id,
    (link % $nodes)::INTEGER AS b_id,
    t_start, t_end,
    first_axis(x, y, z) AS first_axis,
    second_axis(x, y) AS second_axis
FROM islands
