-- The constants of step 3, and of the steps in the folder "crowds".

-- Step 3 looks at one bucket in this many, which is enough to choose a method.
CREATE MACRO buckets_per_sample() AS 8;

-- Stays are compared for this many buckets at a time. A longer block settles more motions at once,
-- but gives a node more time to drift to the edge of range.
CREATE MACRO buckets_per_block() AS 16;

-- Pieces in the middle of a contact are left out, which is safe because of a chain of three tests:
--
--   settled   Step 6 never makes the piece. It must be one that went on, and goes on.
--   went on   Step 7b may drop the piece. The piece before it must be one that goes on.
--   goes on   Step 9 joins the piece to the next that is left.
--
-- Each test asks for a wider margin inside the range than the one below it, and for a lower speed,
-- so that rounding cannot break the chain.
CREATE MACRO goes_on_margin_m() AS 0.01;
CREATE MACRO went_on_margin_m() AS 2 * goes_on_margin_m();
CREATE MACRO settled_margin_m() AS 3 * goes_on_margin_m();

-- Next to an impossibly fast leg, a piece may be too short for a float, so nothing is assumed.
CREATE MACRO trusted_speed_m_s() AS 1000;

-- The limit within a stay. Under half, so that the relative speed of two stays is trusted too.
CREATE MACRO stay_speed_m_s() AS 0.4 * trusted_speed_m_s();

-- In a piece that went on, b's speed is trusted and so is a's relative to it, so a's is under twice
-- the limit. In the piece before, b may have been heading the other way.
CREATE MACRO goes_on_speed_m_s() AS 3 * trusted_speed_m_s();

-- Parts of stays are numbered from 1. These two stand for a box in no part, and for every box.
CREATE MACRO no_part() AS 0;
CREATE MACRO any_part() AS -1;
