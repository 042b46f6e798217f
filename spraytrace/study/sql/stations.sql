-- The stations, which are numbered after the nodes wherever both take part.

CREATE VIEW stations AS
SELECT * EXCLUDE (station_id) FROM stored.stations;

CREATE OR REPLACE VIEW stored.names AS
SELECT node_id, node FROM stored.nodes
UNION ALL
SELECT station_id + (SELECT count(*) FROM stored.nodes), station FROM stored.stations;
