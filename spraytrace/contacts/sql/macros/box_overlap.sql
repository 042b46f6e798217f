-- Whether two boxes in one cell overlap, by a single addition.
--
-- Of two boxes that overlap, b is the one that begins further east. They are reported once: in the
-- column where b begins, and in the first row that they share. That takes eight tests. So each box
-- is packed into two 64-bit words, for its roles as a and as b, and a_word + b_word makes all eight
-- in half the time that a join takes to make them in turn. The sum has these fields:
--
--   bits    width        holds                                      fails if
--    0-1    flag_bits    how many of the two began in a lower row   2: that row reports them
--    2-3    flag_bits    how many are as in the bucket before       2: that bucket reported them
--    4-11   slot_bits    a.last_slot − b.first_slot  ┐              negative
--   12-22   y_bits       a.north − b.south           │ corner 1     negative
--   23-32   x_bits       a.east − b.west             ┘              negative
--   33-40   slot_bits    b.last_slot − a.first_slot  ┐              negative
--   41-51   y_bits       b.north − a.south           │ corner 2     negative
--   52-61   x_bits       b.west − a.west             ┘              negative
--
-- So a test fails if the top bit of its field is set. Fields wrap around and borrow from each other,
-- which does no harm: where all tests pass, every difference fits, and nothing is borrowed.

CREATE MACRO flag_bits() AS 2;  -- Counts to 2.
CREATE MACRO slot_bits() AS 8;  -- A sign, and room for slots_per_bucket().
CREATE MACRO y_bits() AS 11;    -- A sign, and twice box_size_limit(): both heights add up.
CREATE MACRO x_bits() AS 10;    -- A sign, and box_size_limit(): b begins within a.
CREATE MACRO corner_bits() AS slot_bits() + y_bits() + x_bits();

-- Fields are moved into place by multiplying, which also works on doubles and negative numbers.
CREATE MACRO two_to(n) AS 1::BIGINT << n;

CREATE MACRO pack_corner(slot, y, x) AS
    slot + y * two_to(slot_bits()) + x * two_to(slot_bits() + y_bits());

-- All but bits 0-1, which differ between the cells of one box.
CREATE MACRO pack_word(repeated, corner_1, corner_2) AS
    (repeated * two_to(flag_bits()) + corner_1 * two_to(2 * flag_bits()))::BIGINT
        + corner_2 * two_to(2 * flag_bits() + corner_bits());
CREATE MACRO with_row_flag(word, in_later_row) AS word | in_later_row;

-- Corner 2 is cut to its bits, and added in one word but subtracted in the other, so that neither
-- a word nor the sum overflows.
CREATE MACRO wrapped(corner) AS corner::BIGINT & (two_to(corner_bits()) - 1);
CREATE MACRO pack_a(repeated, first_south_west, last_north_east) AS
    pack_word(repeated, last_north_east, -wrapped(first_south_west));
CREATE MACRO pack_b(repeated, first_south_west, last_north_west) AS
    pack_word(repeated, -first_south_west, wrapped(last_north_west));

CREATE MACRO top_bit(width) AS two_to(width - 1);
CREATE MACRO corner_signs() AS pack_corner(top_bit(slot_bits()), top_bit(y_bits()), top_bit(x_bits()));
CREATE MACRO failure_bits() AS
    with_row_flag(pack_word(top_bit(flag_bits()), corner_signs(), corner_signs()), top_bit(flag_bits()));

CREATE MACRO boxes_overlap(a_word, b_word) AS ((a_word + b_word) & failure_bits()) = 0;
