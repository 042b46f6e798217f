-- Views of the current contacts, at every range.

CREATE VIEW contacts AS
SELECT
    range_m, a.node AS a, b.node AS b,
    t_start + 0 AS t_start, t_end + 0 AS t_end,  -- A stored -0.0 becomes 0.0.
    t_end - t_start + 0 AS duration,
    c.* EXCLUDE (range_m, a_id, b_id, t_start, t_end),
    utc(t_start) AS utc_start, utc(t_end) AS utc_end
FROM stored.contacts AS c
JOIN stored.nodes AS a ON a.node_id = a_id
JOIN stored.nodes AS b ON b.node_id = b_id;

CREATE VIEW pair_stats AS
SELECT
    range_m, a, b,
    count(*) AS contacts,
    sum(duration) AS contact_seconds,
    min(t_start) AS first_contact,
    max(t_end) AS last_contact
FROM contacts
GROUP BY range_m, a, b;

CREATE VIEW intercontact_times AS
WITH neighbours AS (
    SELECT range_m, a, b, t_end AS parted, lead(t_start) OVER pair AS met
    FROM contacts
    WINDOW pair AS (PARTITION BY range_m, a, b ORDER BY t_start)
)
SELECT range_m, a, b, parted AS t_start, met AS t_end, met - parted AS duration
FROM neighbours
WHERE met IS NOT NULL;
