-- The constants of step 3, and of the steps in the folder "crowds".

-- Step 3 looks at one bucket in this many, which is enough to choose a method.
CREATE MACRO buckets_per_sample() AS 8;

-- Stays are compared for this many buckets at a time. A longer block settles more motions at once,
-- but gives a node more time to drift to the edge of range.
CREATE MACRO buckets_per_block() AS 16;

-- The steps for crowds leave out pieces from the middle of a contact, and each relies on the next:
--
--   a piece that step 6 never makes   is one that step 7b would drop as having "gone on",
--   and the piece before a dropped one   says that it "goes on", so step 9 bridges the hole.
--
-- So each of the three asks for a wider margin inside the range than the next, and a lower speed.
-- Rounding then cannot break the chain.
CREATE MACRO goes_on_margin_m() AS 0.01;
CREATE MACRO went_on_margin_m() AS 2 * goes_on_margin_m();
CREATE MACRO settled_margin_m() AS 3 * goes_on_margin_m();

-- Next to an impossibly fast leg, a piece may be too short for a float, so nothing is assumed.
CREATE MACRO trusted_speed_m_s() AS 1000;

-- Two nodes that stay at this speed each have a relative speed that is safely below the trusted one.
CREATE MACRO stay_speed_m_s() AS 0.4 * trusted_speed_m_s();

-- If a pair's relative speed is trusted, and so is b's own before and after, the pair's relative
-- speed in the piece before is below this.
CREATE MACRO goes_on_speed_m_s() AS 3 * trusted_speed_m_s();

-- Parts of stays are numbered from 1. These two stand for a box in no part, and for every box.
CREATE MACRO no_part() AS 0;
CREATE MACRO any_part() AS -1;
