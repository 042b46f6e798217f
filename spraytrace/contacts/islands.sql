-- Step 6. A pair's pieces that touch are one contact. This also joins contacts across partitions.
--
-- Two pieces of a pair are either apart or the same piece found twice, so it is enough to compare
-- each with its neighbours in time.
WITH sorted AS (
    SELECT *, (a_id::BIGINT << 32) + b_id AS pair, if(goes_on, 'infinity', t_end + $touch_s) AS reach
    FROM pieces
    ORDER BY range_m, pair, t_start
),
compared AS (
    SELECT
        *,
        coalesce(
            lag(pair) OVER () != pair OR lag(range_m) OVER () != range_m OR t_start > lag(reach) OVER (),
            true
        ) AS opens,
        coalesce(
            lead(pair) OVER () != pair OR lead(range_m) OVER () != range_m OR lead(t_start) OVER () > reach,
            true
        ) AS closes
    FROM sorted
),
outermost AS (
    SELECT *, if(closes, t_end, lead(t_end) OVER ()) AS t_close FROM compared WHERE opens OR closes
)
SELECT range_m, a_id, b_id, t_start, t_close AS t_end, first_axis, second_axis
FROM outermost
WHERE opens
