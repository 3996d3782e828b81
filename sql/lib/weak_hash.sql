\set ECHO none
-- An operator class for text with eight codes, so that collisions are the rule.
CREATE FUNCTION weak_hash(value text, seed bigint) RETURNS bigint
	LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE RETURN hashtextextended(value, seed) & 7;
CREATE OPERATOR CLASS weak_ops FOR TYPE text USING lipp AS
	OPERATOR 3 =, FUNCTION 10 weak_hash(text, bigint);
\set ECHO all
