-- Step 10. The contacts as they are stored.
--
-- One at an edge of the partition may go on in the next, so it is set aside for step 11. The edge
-- is twice as wide as the gap that step 9 closes, which leaves room for rounding.
SELECT
    link_range(link, $nodes) AS range_id,
    t_start <= $since_s + 2 * $touch_s OR t_end >= $until_s - 2 * $touch_s AS at_edge,
    link_a(link, $nodes) AS a_id,
    link_b(link, $nodes) AS b_id,
    t_start, t_end,
    first_axis(x, y, z) AS first_axis,
    second_axis(x, y) AS second_axis
FROM merged
