-- What cells.sql and the searches for candidates share.

-- The number is linear, so a step between cells is a number to add. Cells that are far apart may
-- share one, which only adds candidates.
CREATE MACRO cell_number(bucket, x, y) AS (bucket * 1000003 + x * 1009 + y)::BIGINT;

-- The cells of a box of each shape, counted from its south-western one.
CREATE TABLE shapes AS
SELECT
    (more_x * 8 + more_y)::INTEGER AS shape,
    cell_number(0, x, y) AS shift,
    x = 0 AS westmost,
    (y > 0)::BIGINT AS northern
FROM range(5) AS _1(more_x), range(5) AS _2(more_y), range(5) AS _3(x), range(5) AS _4(y)
WHERE x <= more_x AND y <= more_y;

-- Of two boxes that overlap, b is the one that begins further east. They are reported once: in the
-- column where b begins, and in the first row that they share.
--
-- One sum makes all eight tests, in half the time that a join takes to make them in turn. Each field
-- of the sum has its top bit set if its test fails. Fields wrap around and borrow from each other,
-- which does no harm: where all tests pass, every difference fits, and nothing is borrowed.
--
--   bits   0-1   2 if neither box begins in this row
--          2-3   2 if both are as they were in the bucket before, which reported them
--          4-11  a.late − b.early        33-40  b.late − a.early
--         12-22  a.north − b.south       41-51  b.north − a.south
--         23-32  a.east − b.west         52-61  b.west − a.west
CREATE MACRO bit_at(place) AS 1::BIGINT << place;
CREATE MACRO may_meet(a_word, b_word) AS
    (a_word + b_word) & (
        bit_at(1) + bit_at(3) + bit_at(11) + bit_at(22) + bit_at(32) + bit_at(40) + bit_at(51) + bit_at(61)
    ) = 0;

CREATE MACRO length_of(x, y, z) AS sqrt(x * x + y * y + z * z);
