-- Positions on the WGS-84 ellipsoid, at height 0, and their Earth-centred (ECEF) coordinates.

CREATE MACRO wgs84_normal(lat) AS
    wgs84_radius() / sqrt(1 - wgs84_e2() * sin(radians(lat)) * sin(radians(lat)));

CREATE MACRO ecef_x(lat, lon) AS wgs84_normal(lat) * cos(radians(lat)) * cos(radians(lon));
CREATE MACRO ecef_y(lat, lon) AS wgs84_normal(lat) * cos(radians(lat)) * sin(radians(lon));
CREATE MACRO ecef_z(lat) AS wgs84_normal(lat) * (1 - wgs84_e2()) * sin(radians(lat));

-- Exact on the surface, and a segment's straight line runs only just below it.
CREATE MACRO ecef_lat(x, y, z) AS degrees(atan2(z, (1 - wgs84_e2()) * sqrt(x * x + y * y)));
CREATE MACRO ecef_lon(x, y) AS degrees(atan2(y, x));
