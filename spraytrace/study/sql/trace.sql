-- Views of any trace. `stored` holds the Parquet tables as they are, with node ids for names.

CREATE VIEW nodes AS
SELECT node, fixes, active_seconds, active_days FROM stored.nodes;

-- Whoever may send or receive. stations.sql adds to it.
CREATE VIEW stored.names AS
SELECT node_id, node FROM stored.nodes;

CREATE VIEW rejects AS
SELECT file, line, reason, text FROM stored.rejects;
