-- Step 9. Pieces of one link that touch are merged into one contact.
--
-- Two pieces of a link are either apart or the same piece found twice, so it is enough to compare
-- each with its neighbours in time. A piece that "goes on" joins the next, however late that is.
WITH sorted AS (
    SELECT *, if(goes_on, 'infinity', t_end + $touch_s) AS joins_until
    FROM (FROM pieces ORDER BY link, t_start)
),
compared AS (
    SELECT
        *,
        lag(link, 1, no_link()) OVER () != link OR t_start > lag(joins_until, 1, 0) OVER () AS is_first,
        lead(link, 1, no_link()) OVER () != link OR lead(t_start, 1, 0) OVER () > joins_until AS is_last
    FROM sorted
),

-- With the middle pieces gone, a contact's first piece takes its end from the next row.
first_and_last AS (
    SELECT * REPLACE (if(is_last, t_end, lead(t_end) OVER ()) AS t_end)
    FROM compared
    WHERE is_first OR is_last
)
SELECT * EXCLUDE (goes_on, joins_until, is_first, is_last) FROM first_and_last WHERE is_first
