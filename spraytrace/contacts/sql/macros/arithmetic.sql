-- Arithmetic that several steps use.

-- Like least() and greatest() on values that are never NULL, but faster.
CREATE MACRO smaller(a, b) AS CASE WHEN a < b THEN a ELSE b END;
CREATE MACRO larger(a, b) AS CASE WHEN a > b THEN a ELSE b END;

CREATE MACRO squared(x) AS x * x;
CREATE MACRO length_of(x, y, z) AS sqrt(x * x + y * y + z * z);

-- A cheap bound that is never below length_of().
CREATE MACRO manhattan_length(x, y, z) AS abs(x) + abs(y) + abs(z);

-- Added to a divisor, this turns 0 / 0 into 0, and is lost in the rounding of any real value.
CREATE MACRO nearly_zero() AS 1e-300;

-- How far apart two nodes are, some seconds after their closest approach or before it.
CREATE MACRO distance_after_closest(seconds, closest_squared, speed_squared) AS
    sqrt(closest_squared + speed_squared * seconds * seconds);
