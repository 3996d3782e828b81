/* Keys in messages. */
#include "key/key.h"

#include "access/genam.h"
#include "utils/rel.h"

char *
key_describe(const KeyLayout *layout, Relation index, const uint64_t *entry)
{
	Datum values[INDEX_MAX_KEYS];
	bool isnull[INDEX_MAX_KEYS];
	KeyTuple tuple;

	key_decode(layout, entry, &tuple);
	index_deform_tuple(&tuple.header, RelationGetDescr(index), values, isnull);
	return BuildIndexValueDescription(index, values, isnull);
}
