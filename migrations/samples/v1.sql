-- What the sample was made by, before the feed in tests/samples.rs. Neither may change.

-- A grid of 20 by 20, where a step east costs 2 and a step south 3, and a hub whose list is longer than a block.
CREATE GRAPH grid AS
  SELECT * FROM (
    SELECT value AS src, value + 1 AS dst, 2 AS weight FROM range(400) WHERE value % 20 < 19
    UNION ALL SELECT value, value + 20, 3 FROM range(380)
    UNION ALL SELECT -1, value % 400, 1000 + value FROM range(1100)
  ) ORDER BY src, dst, weight;
REFRESH GRAPH grid;
DELETE FROM grid.edges WHERE src = 0 AND dst = 1;
INSERT INTO grid.edges (src, dst, weight) VALUES (20, 398, 7);

CREATE GRAPH pay (src TEXT, dst TEXT, amount DECIMAL(18,2), ts TIMESTAMP, memo TEXT, rate DOUBLE, due DATE)
  WITH (weight = 'amount', time = 'ts');
ALTER TABLE pay.vertices ADD COLUMN risky BOOLEAN;
ALTER GRAPH pay SET (keep_versions = 100, refresh_slowdown = NULL, refresh_latency = '10s');
INSERT INTO pay.edges (src, dst, amount, ts, memo, rate, due) VALUES
  ('ann', 'bo', 12.50, '2024-03-01 09:00:00', 'rent', 0.1, '2024-04-01'),
  ('bo', 'zoë', 0.25, '2024-03-02 09:00:00', NULL, NULL, NULL),
  ('ann', 'zoë', 99.99, '2024-03-03 09:00:00', '', -1.5, NULL),
  ('007', 'ann', 1, NULL, 'a "gift"', NULL, NULL),
  ('zoë', 'zoë', 3, '2024-03-04 09:00:00', 'loop', NULL, NULL);
INSERT INTO pay.vertices VALUES ('bo', true), ('alone', false);
UPDATE pay.edges SET amount = 13 WHERE edge_id = 1;
DELETE FROM pay.edges WHERE edge_id = 3;
COMPACT GRAPH pay;
INSERT INTO pay.edges (src, dst, amount, ts) VALUES ('zoë', 'cy', 5, '2024-03-05 09:00:00');
UPDATE pay.vertices SET risky = true WHERE id = 'alone';
DELETE FROM pay.vertices WHERE id = '007';
ALTER TABLE pay.edges ADD COLUMN branch INT;

CREATE GRAPH friends (src BIGINT, dst BIGINT, weight DOUBLE) WITH (directed = false);
INSERT INTO friends.edges (src, dst, weight) VALUES (1, 2, 0.1), (3, 2, 0.5);
INSERT INTO friends.edges (src, dst, weight) VALUES (9223372036854775807, 3, 2);
VACUUM GRAPH friends;
