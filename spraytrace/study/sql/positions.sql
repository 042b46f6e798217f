-- Views of a trace of positions, which are lat and lon, or x and y.

CREATE VIEW fixes AS
SELECT node, f.* EXCLUDE (node_id), utc(t) AS utc
FROM stored.fixes AS f JOIN stored.nodes USING (node_id);

CREATE VIEW segments AS
SELECT node, s.* EXCLUDE (node_id), utc(t_start) AS utc_start, utc(t_end) AS utc_end
FROM stored.segments AS s JOIN stored.nodes USING (node_id);

CREATE VIEW gaps AS
SELECT node, t_start, t_end, reason, utc(t_start) AS utc_start, utc(t_end) AS utc_end
FROM stored.gaps JOIN stored.nodes USING (node_id);

-- At a fix two segments meet. Either gives the same position, so one is kept.
CREATE MACRO stored.segments_at(moment) AS TABLE
SELECT DISTINCT ON (node) *, (moment - t_start) / (t_end - t_start) AS share
FROM main.segments
WHERE t_start <= moment AND moment <= t_end
ORDER BY node, t_start DESC;
