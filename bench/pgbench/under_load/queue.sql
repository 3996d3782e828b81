-- Add a job, and take the oldest.
BEGIN;
INSERT INTO busy (k) VALUES (nextval('jobs'));
DELETE FROM busy WHERE k = (SELECT min(k) FROM busy) RETURNING k \gset
END;
