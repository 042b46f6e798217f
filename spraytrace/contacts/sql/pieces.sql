-- Step 7. The pieces of contacts. Each begins halfway between its two nodes.
--
-- A link is a pair at a range, as one number, which halves the time to sort.
SELECT
    range_id * $nodes * $nodes
        + if(a_node < b_node, a_node::BIGINT * $nodes + b_node, b_node::BIGINT * $nodes + a_node) AS link,
    t_start, t_end, goes_on,
    ((a_x + a_vx * (t_start - a_start)) + (b_x + b_vx * (t_start - b_start))) * 0.5 AS x,
    ((a_y + a_vy * (t_start - a_start)) + (b_y + b_vy * (t_start - b_start))) * 0.5 AS y,
    ((a_z + a_vz * (t_start - a_start)) + (b_z + b_vz * (t_start - b_start))) * 0.5 AS z
FROM roots
