-- Step 5. A pair's pieces that touch are one contact. This also joins contacts across partitions.
WITH reached AS (
    SELECT *, max(t_end) OVER (pair ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING) AS reach,
        max(t_end) OVER (PARTITION BY range_m, a_id, b_id) AS last_end
    FROM pieces
    WINDOW pair AS (PARTITION BY range_m, a_id, b_id ORDER BY t_start)
),
beginnings AS (
    SELECT * FROM reached WHERE reach IS NULL OR t_start > reach + $touch_s
)

-- A contact ends where the pieces before the pair's next contact reach.
SELECT
    range_m, a_id, b_id, t_start,
    coalesce(lead(reach) OVER (PARTITION BY range_m, a_id, b_id ORDER BY t_start), last_end) AS t_end,
    lat, lon
FROM beginnings
ORDER BY t_start, a_id, b_id
