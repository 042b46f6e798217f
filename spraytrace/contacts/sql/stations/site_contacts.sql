-- Every interval in which a node is within range of a fixed site, at each of $ranges_m.
--
-- `sites` has each site in space (x, y, z) and on a plane (east, north). A segment can come within
-- range only of sites that are within its *reach* of its middle: half its length, and the range.
-- So it looks in one cell of a grid whose cells are at least that wide. There is a grid for each
-- power of two, and in each, a site is filed in its own cell and the eight around it.
WITH filed AS (
    SELECT
        site_id, x, y, z, level,
        floor(east / pow(2, level)) + across AS cell_east,
        floor(north / pow(2, level)) + up AS cell_north
    FROM sites, range($lowest_level, $highest_level + 1) AS _(level),
        range(-1, 2) AS __(across), range(-1, 2) AS ___(up)
),
motions AS (
    SELECT
        node_id, t_start, t_end, x, y, z,
        x_end - x AS run_x, y_end - y AS run_y, z_end - z AS run_z,
        ceil(log2(length_of(run_x, run_y, run_z) / 2 + $max_range_m + rounding_m()))::BIGINT AS level,
        floor(along($east, x + run_x / 2, y + run_y / 2, z + run_z / 2) / pow(2, level)) AS cell_east,
        floor(along($north, x + run_x / 2, y + run_y / 2, z + run_z / 2) / pow(2, level)) AS cell_north
    FROM segments_in_space($segments)
    WHERE t_start < $until_s AND t_end > $since_s AND node_id IN (FROM wanted_nodes)
),

-- The closest approach of the segment's line, as a share of the way from its start to its end.
approaches AS (
    SELECT
        node_id, site_id, t_start, t_end,
        m.x - s.x AS dx, m.y - s.y AS dy, m.z - s.z AS dz,
        run_x * run_x + run_y * run_y + run_z * run_z AS run_squared,
        -(dx * run_x + dy * run_y + dz * run_z) / (run_squared + nearly_zero()) AS closest,
        squared(dx + run_x * closest) + squared(dy + run_y * closest) + squared(dz + run_z * closest)
            AS closest_squared
    FROM motions AS m JOIN filed AS s USING (level, cell_east, cell_north)
    OFFSET 0  -- Keeps the next filter out of the join, where it would work these out again.
),

-- The node is in range for equally long before and after it.
passes AS (
    SELECT
        *,
        if(run_squared > 0, sqrt((range_m * range_m - closest_squared) / run_squared), 'infinity')
            AS half_pass
    FROM (FROM approaches WHERE closest_squared <= $max_range_m * $max_range_m),
        unnest($ranges_m) AS _(range_m)
    WHERE closest_squared <= range_m * range_m
),
pieces AS (
    SELECT
        range_m, site_id, node_id,
        greatest(t_start + (closest - half_pass) * (t_end - t_start), t_start, $since_s) AS enters,
        least(t_start + (closest + half_pass) * (t_end - t_start), t_end, $until_s) AS leaves
    FROM passes
    WHERE enters < leaves
),

-- Pieces that touch are one contact, which ends where the piece before the next contact does.
compared AS (
    SELECT *, lag(leaves) OVER link AS left_before, max(leaves) OVER whole_link AS left_for_good
    FROM pieces
    WINDOW
        link AS (PARTITION BY range_m, site_id, node_id ORDER BY enters),
        whole_link AS (link ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING)
)
SELECT
    range_m, node_id, site_id AS station_id, enters AS t_start,
    coalesce(lead(left_before) OVER link, left_for_good) AS t_end
FROM compared
WHERE left_before IS NULL OR enters > left_before + $touch_s
WINDOW link AS (PARTITION BY range_m, site_id, node_id ORDER BY enters)
