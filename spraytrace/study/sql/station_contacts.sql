-- The contacts between nodes and stations, at every range.

CREATE VIEW station_contacts AS
SELECT
    range_m, node, station, t_start, t_end, t_end - t_start AS duration,
    utc(t_start) AS utc_start, utc(t_end) AS utc_end
FROM stored.station_contacts
JOIN stored.nodes USING (node_id)
JOIN stored.stations USING (station_id);
