/* Where each column of an index lies in its entries. */
#include "key/field.h"

#include "catalog/pg_index.h"
#include "catalog/pg_type_d.h"
#include "utils/builtins.h"
#include "utils/rel.h"

#define MAX_COLUMN_BITS (ENTRY_MAX_WORDS * 64 - ENTRY_TID_BITS - ENTRY_SPARE_BITS)

static void
describe_key(Relation index, int number, KeyColumn *column)
{
	column->type = key_type(index->rd_opcintype[number]);
	if (column->type == NULL)
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("access method \"lipp\" does not support keys of type %s",
					   format_type_be(index->rd_opcintype[number])));
	column->bits = column->type->bits;
	column->highest = ~(Code) 0 >> (128 - column->bits);
	column->descending = (index->rd_indoption[number] & INDOPTION_DESC) != 0;
	column->nulls_first = (index->rd_indoption[number] & INDOPTION_NULLS_FIRST) != 0;
}

static void
describe_storage(Form_pg_attribute attribute, KeyColumn *column)
{
	if (attribute->attlen <= 0)
		ereport(
			ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
			errmsg("access method \"lipp\" does not support columns of type %s",
				   format_type_be(attribute->atttypid)),
			errdetail("Column \"%s\" does not have a fixed width.", NameStr(attribute->attname)));
	column->length = attribute->attlen;
	column->by_value = attribute->attbyval;
	column->alignment = (uint8) att_align_nominal(1, attribute->attalign);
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
			used += (size_t) column->length * BITS_PER_BYTE + 1;
		}
		else if (column->type->kind == CODE_FLOAT)
		{
			column->float_flags = (uint16) used;
			used += FLOAT_FLAG_BITS;
		}
	}
	if (used > MAX_COLUMN_BITS)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("columns of index \"%s\" are too wide: %zu bits, limit is %d bits",
					   RelationGetRelationName(index), used, MAX_COLUMN_BITS),
				errdetail("Each column takes its width and one more bit."),
				errhint("Use fewer key or INCLUDE columns."));
	layout->words = Max((used + ENTRY_TID_BITS + ENTRY_SPARE_BITS + 63) / 64, ENTRY_MIN_WORDS);
	return layout;
}
