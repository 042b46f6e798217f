-- Where each active node is.
CREATE MACRO position_at(t) AS TABLE
SELECT node, x_start + share * (x_end - x_start) AS x, y_start + share * (y_end - y_start) AS y
FROM stored.segments_at(t);
