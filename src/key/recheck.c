#include "key/recheck.h"

#include "key/lossy.h"
#include "key/row_key.h"
#include "key/spans.h"
#include "miscadmin.h"

typedef struct Element
{
	uint64 code; /* folded to one word */
	Datum value;
} Element;

/* An array's elements that can decide a comparison, by code. */
struct ArrayElements
{
	Element *elements;
	size_t count;
};

#define ST_SORT sort_elements
#define ST_ELEMENT_TYPE Element
#define ST_COMPARE(a, b) (((a)->code > (b)->code) - ((a)->code < (b)->code))
#define ST_CHECK_FOR_INTERRUPTS
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

static bool
compare(ScanKey key, Datum value, Datum argument)
{
	return DatumGetBool(FunctionCall2Coll(&key->sk_func, key->sk_collation, value, argument));
}

static uint64
fold_code(Code code)
{
	return (uint64) code ^ (uint64) (code >> 64) * UINT64CONST(0x9E3779B97F4A7C15);
}

bool
recheck_takes_key(const KeyLayout *layout, const ScanKeyData *key)
{
	const KeyColumn *column = &layout->columns[key->sk_attno - 1];

	if (row_key_is(key) || (key->sk_flags & (SK_SEARCHNULL | SK_SEARCHNOTNULL)) != 0)
		return false;

	/* No single code stands for an instant among local times. */
	return column->lossy || (key->sk_flags & SK_SEARCHARRAY) == 0 ||
		   (key->sk_strategy == BTEqualStrategyNumber &&
			(key->sk_subtype != TIMESTAMPTZOID || column->type->oid == TIMESTAMPTZOID));
}

static ArrayElements *
prepare_array(Selection *selection, const KeyColumn *column, ScanKey key)
{
	ArrayElements *array = palloc0(sizeof(ArrayElements));
	Datum *values;
	int count = spans_array_arguments(key->sk_argument, &values);

	array->elements = palloc_extended((size_t) count * sizeof(Element), MCXT_ALLOC_HUGE);
	for (int i = 0; i < count; i++)
	{
		Code code;

		CHECK_FOR_INTERRUPTS();

		/* An inequality needs only its most generous element. Both sides have the same type. */
		if (key->sk_strategy != BTEqualStrategyNumber)
		{
			if (i == 0 || compare(key, array->elements[0].value, values[i]))
				array->elements[0] = (Element){0, values[i]};
			array->count = 1;
		}
		else if (spans_code_of_equal(selection, column, key, values[i], &code))
			array->elements[array->count++] = (Element){fold_code(code), values[i]};
	}
	sort_elements(array->elements, array->count);
	return array;
}

static const ArrayElements *
array_of_key(Selection *selection, const KeyColumn *column, ScanKey key, int number)
{
	Assert(selection->memory != NULL);
	if (selection->arrays[number] == NULL)
	{
		MemoryContext caller = MemoryContextSwitchTo(selection->memory);

		selection->arrays[number] = prepare_array(selection, column, key);
		MemoryContextSwitchTo(caller);
	}
	return selection->arrays[number];
}

static size_t
elements_below(const ArrayElements *array, uint64 code)
{
	size_t low = 0;

	for (size_t high = array->count; low < high;)
	{
		size_t middle = low + (high - low) / 2;

		if (array->elements[middle].code < code)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

bool
recheck_passes(Selection *selection, ScanKey keys, int number, Datum value)
{
	ScanKey key = &keys[number];
	const KeyColumn *column = &selection->layout->columns[key->sk_attno - 1];
	uint64 code = 0;

	Assert(recheck_takes_key(selection->layout, key));
	if ((key->sk_flags & SK_ISNULL) != 0)
		return false;
	if ((key->sk_flags & SK_SEARCHARRAY) == 0)
		return compare(key, value, key->sk_argument);

	const ArrayElements *array = array_of_key(selection, column, key, number);

	if (key->sk_strategy == BTEqualStrategyNumber)
		code = fold_code(column->lossy
							 ? lossy_encode(selection->layout, column, InvalidOid, value).code
							 : key_type_encode(column->type, value));
	for (size_t i = elements_below(array, code);
		 i < array->count && array->elements[i].code == code; i++)
	{
		CHECK_FOR_INTERRUPTS();
		if (compare(key, value, array->elements[i].value))
			return true;
	}
	return false;
}
