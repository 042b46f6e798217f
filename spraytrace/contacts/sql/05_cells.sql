-- Step 5. A row for each cell that a box touches, with the box packed as macros/box_overlap.sql says.
WITH corners AS (
    SELECT
        motion, bucket, repeated,
        pack_corner(first_slot, south, west) AS first_south_west,
        pack_corner(last_slot, north, east) AS last_north_east,
        pack_corner(last_slot, north, west) AS last_north_west,
        cell_index(west) AS first_column, cell_index(east) - first_column AS more_columns,
        cell_index(south) AS first_row, cell_index(north) - first_row AS more_rows
    FROM boxes
),
packed AS (
    SELECT
        motion, bucket,
        pack_a(repeated, first_south_west, last_north_east) AS a_word,
        pack_b(repeated, first_south_west, last_north_west) AS b_word,
        cell_number(bucket, first_column, first_row) AS first_cell,
        shape_number(more_columns, more_rows) AS shape
    FROM corners
)
SELECT
    motion, bucket, first_cell + cell_offset AS cell, in_first_column,
    with_row_flag(a_word, in_later_row) AS a_word,
    with_row_flag(b_word, in_later_row) AS b_word
FROM packed JOIN shape_cells USING (shape)
