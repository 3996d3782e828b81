/* Where each column of an index lies in its entries. */
#include "key/field.h"

#include "catalog/pg_index.h"
#include "key/lossy.h"
#include "utils/builtins.h"
#include "utils/rel.h"

static void
describe_key(Relation index, int number, KeyColumn *column)
{
	column->type = key_class_type(index->rd_opfamily[number], index->rd_opcintype[number]);
	column->lossy = key_type_is_lossy(column->type);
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
key_type_width(const KeyType *type)
{
	return (size_t) type->bits + 1 + (type->kind == CODE_FLOAT ? FLOAT_FLAG_BITS : 0);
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

KeyLayout *
key_layout(Relation index)
{
	int count = IndexRelationGetNumberOfAttributes(index);
	KeyLayout *layout = palloc0(sizeof(KeyLayout) + (size_t) count * sizeof(KeyColumn));
	size_t used = 0;

	layout->key_count = IndexRelationGetNumberOfKeyAttributes(index);
	layout->column_count = count;
	for (int i = 0; i < layout->key_count; i++)
	{
		describe_key(index, i, &layout->columns[i]);
		layout->columns[i].offset = (uint16) used;
		used = field_end(&layout->columns[i]);
		layout->lossy |= layout->columns[i].lossy;
	}
	layout->key_bits = used;
	for (int i = 0; i < count; i++)
	{
		KeyColumn *column = &layout->columns[i];

		describe_storage(TupleDescAttr(RelationGetDescr(index), i), column);
		if (column->type == NULL)
		{
			column->offset = (uint16) used;
			column->bits = (uint16) (column->length * BITS_PER_BYTE);
			used += key_included_width(column->length);
		}
		else if (column->type->kind == CODE_FLOAT)
		{
			column->float_flags = (uint16) used;
			used += FLOAT_FLAG_BITS;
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
	return layout;
}
