#include "key/row_key.h"

#include "access/htup_details.h"
#include "executor/executor.h"
#include "key/key.h"
#include "utils/typcache.h"

int
row_key_members(const ScanKeyData *key, ScanKeyData members[INDEX_MAX_KEYS])
{
	HeapTupleHeader row = DatumGetHeapTupleHeader(key->sk_argument);
	TupleDesc shape =
		lookup_rowtype_tupdesc(HeapTupleHeaderGetTypeId(row), HeapTupleHeaderGetTypMod(row));
	StrategyNumber strategy = key_comparison(key->sk_strategy);
	StrategyNumber or_equal =
		strategy < BTEqualStrategyNumber ? BTLessEqualStrategyNumber : BTGreaterEqualStrategyNumber;
	int count = shape->natts;

	Assert(row_key_is(key) && count <= INDEX_MAX_KEYS);
	for (int i = 0; i < count; i++)
	{
		bool isnull;
		Datum argument = GetAttributeByNum(row, (AttrNumber) (i + 1), &isnull);

		members[i] = (ScanKeyData){.sk_flags = isnull ? SK_ISNULL : 0,
								   .sk_attno = (AttrNumber) (key->sk_attno + i),
								   .sk_strategy = i == count - 1 ? strategy : or_equal,
								   .sk_subtype = TupleDescAttr(shape, i)->atttypid,
								   .sk_argument = argument};
	}
	ReleaseTupleDesc(shape);
	return count;
}
