-- How far a point lies in a direction, which is a unit vector.
CREATE MACRO along(direction, x, y, z) AS direction[1] * x + direction[2] * y + direction[3] * z;

-- More than the rounding of any position.
CREATE MACRO rounding_m() AS 1e-3;
