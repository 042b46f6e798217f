-- Views of any trace. `stored` holds the Parquet tables as they are, with node ids for names.

CREATE VIEW nodes AS
SELECT node, fixes, active_seconds, active_days FROM stored.nodes;

CREATE VIEW rejects AS
SELECT file, line, reason, text FROM stored.rejects;
