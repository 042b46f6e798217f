-- Step 6, where nodes crowd together: fewer roots to sort.
--
-- If a pair is well within range at a piece's end and both nodes go on, so does the contact. Pieces
-- in the middle of a contact are dropped. They need twice the margin, so that rounding cannot leave
-- one dropped while the piece before it does not say that it goes on.
WITH judged AS (
    SELECT
        all_roots.* EXCLUDE (goes_on),
        b.follows AND (a.follows OR a_start < t0) AND t0 > $since AND speed2 < 1e6
            AND sqrt(miss2 + speed2 * (t0 - epoch - closest) * (t0 - epoch - closest)) < range_m - 0.02
            AS went_on,
        (a.continues OR a_end > t1) AND (b.continues OR b_end > t1) AND t1 < $until AND speed2 < 9e6
            AND sqrt(miss2 + speed2 * (t1 - epoch - closest) * (t1 - epoch - closest)) < range_m - 0.01
            AS goes_on
    FROM all_roots
    JOIN tracks AS a ON a.motion = a_motion
    JOIN tracks AS b ON b.motion = b_motion
    OFFSET 0
)
FROM judged WHERE NOT (went_on AND goes_on)
