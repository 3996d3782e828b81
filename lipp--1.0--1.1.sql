\echo Use "ALTER EXTENSION lipp UPDATE TO '1.1'" to load this file. \quit

-- Equality, through the hash of each type's default hash operator class.
DO $$
DECLARE
	class record;
BEGIN
	FOR class IN
		SELECT * FROM (VALUES
			('aclitem', 'aclitem'), ('array', 'anyarray'), ('bpchar', 'bpchar'), ('bytea', 'bytea'),
			('char', 'char'), ('cid', 'cid'), ('enum', 'anyenum'), ('inet', 'inet'),
			('jsonb', 'jsonb'), ('macaddr', 'macaddr'), ('macaddr8', 'macaddr8'),
			('multirange', 'anymultirange'), ('oidvector', 'oidvector'), ('range', 'anyrange'),
			('record', 'record'), ('text', 'text'), ('tid', 'tid'), ('timetz', 'timetz'),
			('xid', 'xid'), ('xid8', 'xid8')) AS classes (name, type)
	LOOP
		EXECUTE pg_catalog.format('CREATE OPERATOR CLASS %s_ops DEFAULT FOR TYPE pg_catalog.%I '
			'USING lipp AS OPERATOR 3 pg_catalog.=', class.name, class.type);
		EXECUTE pg_catalog.format('COMMENT ON OPERATOR FAMILY %s_ops USING lipp IS %L',
			class.name, pg_catalog.format('lipp equality of %s values', class.name));
		EXECUTE pg_catalog.format('COMMENT ON OPERATOR CLASS %s_ops USING lipp IS %L',
			class.name, pg_catalog.format('hashed lipp keys of type %s', class.type));
	END LOOP;
END
$$;

CREATE OPERATOR CLASS name_ops DEFAULT FOR TYPE pg_catalog.name USING lipp FAMILY text_ops AS
	OPERATOR 3 pg_catalog.=;
COMMENT ON OPERATOR CLASS name_ops USING lipp IS 'hashed lipp keys of type name';
ALTER OPERATOR FAMILY text_ops USING lipp ADD
	OPERATOR 3 pg_catalog.= (pg_catalog.name, pg_catalog.text),
	OPERATOR 3 pg_catalog.= (pg_catalog.text, pg_catalog.name);

-- Lossy codes that serve ranges. Their inequalities do not have btree's numbers, because the
-- server takes a strategy 1 as a promise of order.
DO $$
DECLARE
	class record;
BEGIN
	FOR class IN
		SELECT * FROM (VALUES
			('numeric', 'numeric', 'DEFAULT', ''), ('interval', 'interval', 'DEFAULT', ''),
			('text_pattern', 'text', '', '~'), ('bpchar_pattern', 'bpchar', '', '~'))
			AS classes (name, type, is_default, mark)
	LOOP
		EXECUTE pg_catalog.format('CREATE OPERATOR CLASS %1$s_ops %3$s FOR TYPE pg_catalog.%2$I '
			'USING lipp AS OPERATOR 3 pg_catalog.=, '
			'OPERATOR 6 pg_catalog.%4$s<%4$s, OPERATOR 7 pg_catalog.%4$s<=%4$s, '
			'OPERATOR 9 pg_catalog.%4$s>=%4$s, OPERATOR 10 pg_catalog.%4$s>%4$s',
			class.name, class.type, class.is_default, class.mark);
		EXECUTE pg_catalog.format('COMMENT ON OPERATOR FAMILY %s_ops USING lipp IS %L',
			class.name, pg_catalog.format('lipp comparisons of %s values', class.type));
		EXECUTE pg_catalog.format('COMMENT ON OPERATOR CLASS %s_ops USING lipp IS %L',
			class.name, pg_catalog.format('approximate lipp keys of type %s', class.type));
	END LOOP;
END
$$;

-- btree's other names for these classes, so that its definitions carry over.
CREATE OPERATOR CLASS varchar_ops FOR TYPE pg_catalog.text USING lipp FAMILY text_ops AS
	STORAGE pg_catalog.text;
COMMENT ON OPERATOR CLASS varchar_ops USING lipp IS 'the same as text_ops';
CREATE OPERATOR CLASS varchar_pattern_ops FOR TYPE pg_catalog.text USING lipp
	FAMILY text_pattern_ops AS STORAGE pg_catalog.text;
COMMENT ON OPERATOR CLASS varchar_pattern_ops USING lipp IS 'the same as text_pattern_ops';
CREATE OPERATOR CLASS cidr_ops FOR TYPE pg_catalog.inet USING lipp FAMILY inet_ops AS
	STORAGE pg_catalog.inet;
COMMENT ON OPERATOR CLASS cidr_ops USING lipp IS 'the same as inet_ops';
