-- Step 8. The pieces of contacts. A piece's position is halfway between its nodes when it begins.
SELECT
    link_number(range_id, smaller(a_node, b_node), larger(a_node, b_node), $nodes) AS link,
    t_start, t_end, goes_on,
    ((a_x + a_vx * (t_start - a_start)) + (b_x + b_vx * (t_start - b_start))) * 0.5 AS x,
    ((a_y + a_vy * (t_start - a_start)) + (b_y + b_vy * (t_start - b_start))) * 0.5 AS y,
    ((a_z + a_vz * (t_start - a_start)) + (b_z + b_vz * (t_start - b_start))) * 0.5 AS z
FROM roots
