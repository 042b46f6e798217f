-- Step 8. Pieces of one link that touch are one contact. This also joins contacts across partitions.
--
-- Two pieces of a link are either apart or the same piece found twice, so it is enough to compare
-- each with its neighbours in time.
WITH sorted AS (
    SELECT *, if(goes_on, 'infinity', t_end + $touch_s) AS reach FROM (FROM pieces ORDER BY link, t_start)
),
compared AS (
    SELECT
        *,
        lag(link, 1, -1) OVER () != link OR t_start > lag(reach, 1, 0) OVER () AS opens,
        lead(link, 1, -1) OVER () != link OR lead(t_start, 1, 0) OVER () > reach AS closes
    FROM sorted
),
outermost AS (
    SELECT * REPLACE (if(closes, t_end, lead(t_end) OVER ()) AS t_end) FROM compared WHERE opens OR closes
)
SELECT * EXCLUDE (goes_on, reach, opens, closes) FROM outermost WHERE opens
