/* Where each column of an index lies in its entries. */
#include "key/field.h"

#include "catalog/pg_index.h"
#include "catalog/pg_type_d.h"
#include "key/lossy.h"
#include "utils/builtins.h"
#include "utils/guc.h"
#include "utils/rel.h"

static uint8
extra_bits(const KeyType *type, KeyFormat format)
{
	if (type->kind == CODE_FLOAT)
		return FLOAT_FLAG_BITS;
	return type->kind == CODE_NUMERIC && format >= KEY_FORMAT_RETURNING ? NUMERIC_SCALE_BITS : 0;
}

/* A char(n) has lost its padding, and an interval cannot tell '1 day' from '24 hours'. */
bool
key_type_is_returnable(const KeyType *type, KeyFormat format)
{
	if (type->kind == CODE_NUMERIC)
		return format >= KEY_FORMAT_RETURNING;
	return !key_type_is_lossy(type) || type->kind == CODE_ENUM ||
		   (type->kind == CODE_PREFIX && type->oid == TEXTOID);
}

static void
describe_key(Relation index, int number, KeyFormat format, KeyColumn *column)
{
	column->type = key_column_type(index, number, format);
	column->lossy = key_type_is_lossy(column->type);
	column->ordered = key_type_is_ordered(column->type);
	column->returnable = key_type_is_returnable(column->type, format);
	column->extra_bits = extra_bits(column->type, format);
	if (column->lossy)
		column->coder = lossy_coder(index, number, column->type);
	column->bits = column->type->bits;
	column->highest = ~(Code) 0 >> (128 - column->bits);
	column->descending = (index->rd_indoption[number] & INDOPTION_DESC) != 0;
	column->nulls_first = (index->rd_indoption[number] & INDOPTION_NULLS_FIRST) != 0;
}

static void
describe_storage(Form_pg_attribute attribute, KeyColumn *column)
{
	if (column->type == NULL && attribute->attlen <= 0)
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("access method \"lipp\" cannot include column \"%s\" of type %s",
					   NameStr(attribute->attname), format_type_be(attribute->atttypid)),
				errdetail("An INCLUDE column must have a fixed width."),
				errhint("Leave it out, so that scans read it from the table, or use btree."));
	column->length = attribute->attlen;
	column->by_value = attribute->attbyval;
	column->alignment = (uint8) att_align_nominal(1, attribute->attalign);
}

size_t
key_type_width(const KeyType *type, KeyFormat format)
{
	return (size_t) type->bits + 1 + extra_bits(type, format);
}

size_t
key_included_width(int16 length)
{
	return (size_t) length * BITS_PER_BYTE + 1;
}

size_t
key_words(size_t bits)
{
	return Max((bits + ENTRY_TID_BITS + ENTRY_SPARE_BITS + 63) / 64, ENTRY_MIN_WORDS);
}

static void
report_too_wide(Relation index, const KeyLayout *layout, size_t bits)
{
	int first = 0;

	while (first < layout->column_count - 1 && field_end(&layout->columns[first]) <= KEY_MAX_BITS)
		first++;
	ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
			errmsg("columns of index \"%s\" are too wide: %zu bits, limit is %d bits",
				   RelationGetRelationName(index), bits, KEY_MAX_BITS),
			errdetail("There is no room for column \"%s\".",
					  NameStr(TupleDescAttr(RelationGetDescr(index), first)->attname)),
			errhint("Use fewer key or INCLUDE columns."));
}

KeyFormat
key_format_for_build(Relation index)
{
	size_t bits[] = {[KEY_FORMAT_OLD] = 0, [KEY_FORMAT_NEWEST] = 0};

#ifdef LIPP_PAUSE_POINTS
	/* Lets the tests build indexes with the codes of earlier releases. */
	const char *wanted = GetConfigOption("lipp_test.key_format", true, false);

	if (wanted != NULL && strcmp(wanted, "old") == 0)
		return KEY_FORMAT_OLD;
#endif

	for (KeyFormat format = KEY_FORMAT_OLD; format <= KEY_FORMAT_NEWEST; format++)
	{
		for (int i = 0; i < IndexRelationGetNumberOfAttributes(index); i++)
			bits[format] +=
				i < IndexRelationGetNumberOfKeyAttributes(index)
					? key_type_width(key_column_type(index, i, format), format)
					: key_included_width(Max(TupleDescAttr(RelationGetDescr(index), i)->attlen, 0));
	}
	return bits[KEY_FORMAT_NEWEST] > KEY_MAX_BITS && bits[KEY_FORMAT_OLD] <= KEY_MAX_BITS
			   ? KEY_FORMAT_OLD
			   : KEY_FORMAT_NEWEST;
}

KeyLayout *
key_layout(Relation index, KeyFormat format)
{
	int count = IndexRelationGetNumberOfAttributes(index);
	KeyLayout *layout = palloc0(sizeof(KeyLayout) + (size_t) count * sizeof(KeyColumn));
	size_t used = 0;

	layout->format = format;
	layout->key_count = IndexRelationGetNumberOfKeyAttributes(index);
	layout->column_count = count;
	for (int i = 0; i < layout->key_count; i++)
	{
		describe_key(index, i, format, &layout->columns[i]);
		layout->columns[i].offset = (uint16) used;
		used = field_end(&layout->columns[i]);
		layout->lossy |= layout->columns[i].lossy;
		layout->depends_on_format |=
			index->rd_opcintype[i] == NUMERICOID || index->rd_opcintype[i] == ANYENUMOID;
	}
	layout->key_bits = used;
	for (int i = 0; i < count; i++)
	{
		KeyColumn *column = &layout->columns[i];

		describe_storage(TupleDescAttr(RelationGetDescr(index), i), column);
		if (column->type == NULL)
		{
			column->returnable = true;
			column->offset = (uint16) used;
			column->bits = (uint16) (column->length * BITS_PER_BYTE);
			used += key_included_width(column->length);
		}
		else
		{
			column->extra_offset = (uint16) used;
			used += column->extra_bits;
		}
	}
	if (used > KEY_MAX_BITS)
		report_too_wide(index, layout, used);
	layout->words = key_words(used);
	Assert(layout->words <= ENTRY_MAX_WORDS);
	layout->padding = used < 64 * (layout->words - 1) ? UINT64_MAX >> used % 64 : 0;

	const KeyColumn *first = &layout->columns[0];

	layout->narrow = layout->words == ENTRY_MIN_WORDS && first->bits <= 64;
	layout->one_integer = count == 1 && first->type->kind == CODE_SIGNED && !first->descending;
	layout->one_approximation =
		count == 1 && first->returnable &&
		(first->type->kind == CODE_PREFIX || first->type->kind == CODE_NUMERIC);
	return layout;
}
