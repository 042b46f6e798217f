-- Step 6. Pairs of motions whose boxes overlap, in either order. They include all that come in range.
SELECT a.motion AS one, b.motion AS other
FROM cells AS a
JOIN (FROM cells WHERE in_first_column) AS b ON a.cell = b.cell AND boxes_overlap(a.a_word, b.b_word)
