/* Fastest Minimum Conflict Degree (algorithm 1), in exact integers. */
#include "tree/model.h"

size_t
fmcd(const uint64_t *keys, size_t count, uint32_t slots, size_t degree_limit)
{
	size_t third = (count - 1) / 3;
	size_t limit = degree_limit < third ? degree_limit : third;
	size_t i = 0;

	TREE_ASSERT(count >= 2 && slots >= 3);
	for (size_t degree = 1; degree < limit; degree++)
	{
		uint64_t span = keys[count - 1 - degree] - keys[degree];

		while (i + degree < count &&
			   (DoubleWord) (keys[i + degree] - keys[i]) * (slots - 2) >= span)
			i++;
		if (i + degree >= count)
			return degree;
	}
	return limit;
}

void
fmcd_set_line(Model *model, const uint64_t *keys, size_t count, uint32_t slots, size_t degree)
{
	uint64_t span = keys[count - 1 - degree] - keys[degree];

	TREE_ASSERT(2 * degree < count && slots >= 3);
	TREE_ASSERT(keys[degree] <= keys[count - 1 - degree]);
	if (span == 0)
		span = 1;

	/* A slot narrower than one key could never be reached. */
	uint64_t inner = span < slots - 2 ? span : slots - 2;
	int shift = 63 - __builtin_clzll(span / inner);

	model->base = keys[degree];
	model->shift = (uint8_t) shift;
	/* Rounding up keeps a slot no wider than U, which condition 9 relies on. */
	model->multiplier = (uint64_t) ((((DoubleWord) inner << (63 + shift)) + span - 1) / span);
	model->slots = (uint32_t) inner + 2;
}

void
fmcd_extend_line(Model *model, uint32_t slots, bool downward)
{
	if (downward)
	{
		DoubleWord width = ((DoubleWord) 1 << (63 + model->shift)) / model->multiplier + 1;
		DoubleWord reachable = model->base / width;

		if (reachable < slots)
			slots = (uint32_t) reachable;
		model->base -= (uint64_t) (((DoubleWord) slots << (63 + model->shift)) / model->multiplier);
	}
	model->slots += slots;
}
