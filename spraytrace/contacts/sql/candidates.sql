-- Step 5. Pairs of motions that may come within range: a superset, in either order.
SELECT a.motion AS one, b.motion AS other
FROM cells AS a
JOIN (FROM cells WHERE westmost) AS b ON a.cell = b.cell AND may_meet(a.a_word, b.b_word)
