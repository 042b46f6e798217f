-- When each segment is within range of each fixed site. Step 9 merges these pieces into contacts.
--
-- `sites` has each site in space (x, y, z) and on a plane (east, north). A segment can come within
-- range only of sites that are within its *reach* of its middle: half its length, and the range.
-- So it looks in one cell of a grid whose cells are at least that wide. There is a grid for each
-- power of two, and in each, a site is filed in its own cell and the eight around it.
CREATE TABLE pieces AS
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
        node_id, site_id, t_start AS departs, t_end AS arrives,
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
    FROM (FROM approaches WHERE closest_squared <= $max_range_m * $max_range_m), ranges
    WHERE closest_squared <= range_m * range_m
)
SELECT
    link_number(range_id, node_id, site_id, $parties) AS link, range_m, node_id, site_id AS station_id,
    larger(departs + (closest - half_pass) * (arrives - departs), larger(departs, $since_s)) AS t_start,
    smaller(departs + (closest + half_pass) * (arrives - departs), smaller(arrives, $until_s)) AS t_end,
    false AS goes_on
FROM passes
WHERE t_start < t_end
