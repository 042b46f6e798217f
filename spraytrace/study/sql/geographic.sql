-- Where each active node is, on the straight line in ECEF that contacts use.
CREATE MACRO position_at(t) AS TABLE
WITH in_space AS (
    SELECT
        node,
        (1 - share) * ecef_x(lat_start, lon_start) + share * ecef_x(lat_end, lon_end) AS x,
        (1 - share) * ecef_y(lat_start, lon_start) + share * ecef_y(lat_end, lon_end) AS y,
        (1 - share) * ecef_z(lat_start) + share * ecef_z(lat_end) AS z
    FROM stored.segments_at(t)
)
SELECT node, ecef_lat(x, y, z) AS lat, ecef_lon(x, y) AS lon FROM in_space;
