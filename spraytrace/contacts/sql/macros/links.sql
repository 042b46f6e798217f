-- A link is a pair of nodes at a range. As one number, it is sorted in half the time.
CREATE MACRO link_number(range_id, a_id, b_id, nodes) AS (range_id::BIGINT * nodes + a_id) * nodes + b_id;
CREATE MACRO link_range(link, nodes) AS link // nodes // nodes;
CREATE MACRO link_a(link, nodes) AS (link // nodes % nodes)::INTEGER;
CREATE MACRO link_b(link, nodes) AS (link % nodes)::INTEGER;

-- What lies before the first link, and after the last.
CREATE MACRO no_link() AS -1;
