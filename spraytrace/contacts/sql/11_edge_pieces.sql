-- Step 11, once all partitions are done. The contacts of one range that were set aside at their
-- edges are read back as pieces, for step 9 to merge.
SELECT *, link_number(0, a_id, b_id, $nodes) AS link, false AS goes_on
FROM read_parquet($edges, hive_partitioning = false)
