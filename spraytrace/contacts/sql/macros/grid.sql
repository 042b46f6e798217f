-- The grid of steps 4 to 6. Time is cut into buckets, and space into square cells.
--
-- grid.py sizes both for each partition. It also gives units_per_cell(): lengths on the grid are
-- counted in those units, so that a box's sides are whole numbers.

-- A box's times are whole slots. They let step 6 drop pairs that share a bucket but no moment.
CREATE MACRO slots_per_bucket() AS 64;

-- Every box is narrower than this, in units, so that it fits the fields of box_overlap.sql.
CREATE MACRO box_size_limit() AS 512;
CREATE MACRO max_cells_across() AS box_size_limit() // units_per_cell() + 1;

-- How far a node may travel within one box, in units. The rest of box_size_limit() is for rounding
-- and for the padding, which is at most a quarter of a cell on each side.
CREATE MACRO max_travel_per_box() AS 440;

-- A motion that keeps within this many units of its middle counts as still. One slightly larger box
-- then serves for all its buckets, so that two parked nodes are paired once, not in every bucket.
CREATE MACRO still_radius() AS 4;

-- The column or row of a coordinate. Multiplying is faster than dividing.
CREATE MACRO cell_index(units) AS floor(units * (1 / units_per_cell()));

-- One number for a cell during a bucket, to join on. It is linear, so a move between cells is a
-- number to add. The strides are primes that keep about 1,000 by 1,000 cells apart. Cells beyond
-- that may share a number, which only adds candidates.
CREATE MACRO column_stride() AS 1009;
CREATE MACRO bucket_stride() AS 1000003;
CREATE MACRO cell_number(bucket, x, y) AS (bucket * bucket_stride() + x * column_stride() + y)::BIGINT;

-- A box's shape says how many columns and rows it touches beyond its first.
CREATE MACRO shape_number(more_columns, more_rows) AS
    (more_columns * max_cells_across() + more_rows)::INTEGER;

-- The cells of a box of each shape, counted from its south-western one.
CREATE TABLE shape_cells AS
WITH counts AS (FROM range(max_cells_across()) AS _(n))
SELECT
    shape_number(more_columns.n, more_rows.n) AS shape,
    cell_number(0, x.n, y.n) AS cell_offset,
    x.n = 0 AS in_first_column,
    (y.n > 0)::BIGINT AS in_later_row
FROM counts AS more_columns, counts AS more_rows, counts AS x, counts AS y
WHERE x.n <= more_columns.n AND y.n <= more_rows.n;
