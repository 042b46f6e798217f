-- After step 7, in a crowd. Drops the pieces in the middle of a contact, so that fewer are sorted.
--
-- If a pair is well within range at a piece's end and both nodes stay active, the contact "goes on".
-- If the same holds at the piece's start, it "went on". macros/crowds.sql explains the margins.
WITH judged AS (
    SELECT
        all_roots.* EXCLUDE (goes_on),
        b.active_before AND (a.active_before OR a_start < shared_start) AND shared_start > $since_s
            AND speed_squared < squared(trusted_speed_m_s())
            AND distance_after_closest(shared_start - epoch - closest_s, closest_squared, speed_squared)
                < range_m - went_on_margin_m()
            AS went_on,
        (a.active_after OR a_end > shared_end) AND (b.active_after OR b_end > shared_end)
            AND shared_end < $until_s
            AND speed_squared < squared(goes_on_speed_m_s())
            AND distance_after_closest(shared_end - epoch - closest_s, closest_squared, speed_squared)
                < range_m - goes_on_margin_m()
            AS goes_on
    FROM all_roots
    JOIN tracks AS a ON a.motion = a_motion
    JOIN tracks AS b ON b.motion = b_motion
    OFFSET 0
)
FROM judged WHERE NOT (went_on AND goes_on)
