/* Packing, searching and unpacking the leaves of runs. */
#include "store/leaf.h"

#include "port/pg_bitutils.h"

#define WORD_BITS 64
#define OFFSET_BITS 16
#define OFFSET_MASK (((UINT64_C(1) << OFFSET_BITS) - 1) << ENTRY_SPARE_BITS)
#define REST_MASK (UINT64_MAX << (ENTRY_TID_BITS + ENTRY_SPARE_BITS))
#define BLOCK_MASK (~(REST_MASK | OFFSET_MASK | ENTRY_SPARE_MASK))
/* A plan takes in this many entries at a time, until they no longer fit. */
#define PLAN_STRIDE 64
/* In a leaf of random keys, most lie within this many places of where a straight line puts them. */
#define GUESS_MARGIN 16

/* Where the parts of a packed leaf begin, and where it ends, in words. */
typedef struct Parts
{
	size_t fields;
	size_t marks;
	size_t packed;
	size_t end;
} Parts;

/* The values that one field has in some entries. */
typedef struct Spread
{
	uint64_t least;
	uint64_t most;
	uint64_t varying; /* the bits in which any two differ */
} Spread;

/* Bits are read two words at a time, so the end lies a word beyond the last bit's. */
ALWAYS_INLINE Parts
parts_of(size_t count, size_t entry_bits, size_t words)
{
	Parts parts = {.fields = 1 + words};

	parts.marks = parts.fields + TYPEALIGN(sizeof(uint64), LEAF_FIELDS(words) * sizeof(LeafField)) /
									 sizeof(uint64);
	parts.packed = parts.marks + (count + WORD_BITS - 1) / WORD_BITS;
	parts.end = parts.packed + count * entry_bits / WORD_BITS + 2;
	return parts;
}

ALWAYS_INLINE size_t
sum_bits(const LeafField *fields, size_t words)
{
	size_t bits = 0;

	for (size_t field = 0; field < LEAF_FIELDS(words); field++)
		bits += fields[field].bits;
	return bits;
}

/* A field's bits, where they stand in their word. */
ALWAYS_INLINE uint64_t
field_of(const uint64_t *entry, size_t field, size_t words)
{
	static const uint64_t masks[LEAF_LAST_WORD_FIELDS] = {OFFSET_MASK, BLOCK_MASK, REST_MASK};

	return field < words - 1 ? entry[field] : entry[words - 1] & masks[field - (words - 1)];
}

ALWAYS_INLINE uint64_t
low_bits(size_t count)
{
	return count == 0 ? 0 : UINT64_MAX >> (WORD_BITS - count);
}

ALWAYS_INLINE Spread
widen_spread(Spread spread, const uint64_t *entries, size_t count, size_t field, size_t words)
{
	uint64_t known = spread.least;

	for (size_t i = 0; i < count; i++)
	{
		uint64_t value = field_of(entries + i * words, field, words);

		spread.least = Min(spread.least, value);
		spread.most = Max(spread.most, value);
		spread.varying |= value ^ known;
	}
	return spread;
}

static LeafField
field_for(Spread spread)
{
	if (spread.varying == 0)
		return (LeafField){0};

	int shift = pg_rightmost_one_pos64(spread.varying);

	return (LeafField){(uint8) shift,
					   (uint8) (pg_leftmost_one_pos64(spread.most - spread.least) + 1 - shift)};
}

/* Adds the next entries to the plan if they all fit. Returns whether they did. */
ALWAYS_INLINE bool
extend_plan(LeafPlan *plan, Spread *spreads, const uint64_t *entries, size_t count, size_t words)
{
	Spread wider[LEAF_FIELDS(ENTRY_MAX_WORDS)];
	LeafField fields[LEAF_FIELDS(ENTRY_MAX_WORDS)];

	for (size_t field = 0; field < LEAF_FIELDS(words); field++)
	{
		wider[field] =
			widen_spread(spreads[field], entries + plan->count * words, count, field, words);
		fields[field] = field_for(wider[field]);
	}
	if (parts_of(plan->count + count, sum_bits(fields, words), words).end > PAGE_ITEM_WORDS)
		return false;
	memcpy(spreads, wider, LEAF_FIELDS(words) * sizeof(Spread));
	memcpy(plan->fields, fields, LEAF_FIELDS(words) * sizeof(LeafField));
	plan->count += count;
	return true;
}

ALWAYS_INLINE void
plan_packing(LeafPlan *plan, const uint64_t *entries, size_t count, size_t words)
{
	Spread spreads[LEAF_FIELDS(ENTRY_MAX_WORDS)];

	for (size_t field = 0; field < LEAF_FIELDS(words); field++)
	{
		uint64_t first = field_of(entries, field, words);

		spreads[field] = (Spread){first, first, 0};
	}
	for (size_t stride = PLAN_STRIDE; stride > 0 && plan->count < count;)
	{
		if (!extend_plan(plan, spreads, entries, Min(stride, count - plan->count), words))
			stride /= 2;
	}
	for (size_t field = 0; field < LEAF_FIELDS(words); field++)
		plan->least[Min(field, words - 1)] |= spreads[field].least;
}

void
leaf_plan(LeafPlan *plan, const uint64_t *entries, size_t count, size_t words)
{
	size_t plain_count = Min(count, page_capacity(words, 0));

	Assert(count > 0);
	*plan = (LeafPlan){0};
	FOR_WIDTH(words, plan_packing, plan, entries, Min(count, leaf_capacity(words)));
	plan->is_packed = plan->count >= plain_count;
	plan->count = Max(plan->count, plain_count);
}

/* Fills zeroed words from their lowest bits up. */
typedef struct BitWriter
{
	uint64_t *word;
	uint64_t pending;
	size_t used;
} BitWriter;

ALWAYS_INLINE void
put_bits(BitWriter *writer, uint64_t value, size_t count)
{
	writer->pending |= value << writer->used;
	if (writer->used + count >= WORD_BITS)
	{
		*writer->word++ = writer->pending;
		writer->pending = value >> 1 >> (WORD_BITS - 1 - writer->used);
	}
	writer->used = (writer->used + count) % WORD_BITS;
}

ALWAYS_INLINE uint64_t
distance_of(const LeafPlan *plan, const uint64_t *entry, size_t field, size_t words)
{
	return (field_of(entry, field, words) - field_of(plan->least, field, words)) >>
		   plan->fields[field].shift;
}

ALWAYS_INLINE void
pack_entries(uint64_t *restrict items, Parts parts, const LeafPlan *restrict plan,
			 const uint64_t *restrict entries, size_t words)
{
	const LeafField *last = plan->fields + words - 1;
	BitWriter writer = {.word = items + parts.packed};

	for (size_t i = 0; i < plan->count; i++)
	{
		const uint64_t *entry = entries + i * words;
		uint64_t joined = distance_of(plan, entry, words + 1, words);

		for (size_t word = 0; word < words - 1; word++)
			put_bits(&writer, distance_of(plan, entry, word, words), plan->fields[word].bits);
		joined = joined << last[1].bits | distance_of(plan, entry, words, words);
		joined = joined << last[0].bits | distance_of(plan, entry, words - 1, words);
		put_bits(&writer, joined, (size_t) last[0].bits + last[1].bits + last[2].bits);
		if (unlikely((entry[words - 1] & ENTRY_IS_REMOVED) != 0))
			items[parts.marks + i / WORD_BITS] |= UINT64_C(1) << i % WORD_BITS;
	}
	*writer.word = writer.pending;
}

void
leaf_init(Page page, StorePage *header, const LeafPlan *plan, const uint64_t *entries, size_t words)
{
	header->kind = plan->is_packed ? PAGE_PACKED_LEAF : PAGE_RUN;
	if (!plan->is_packed)
	{
		run_page_init(page, header, entries, entry_bytes(plan->count, words));
		return;
	}

	Parts parts = parts_of(plan->count, sum_bits(plan->fields, words), words);
	uint64_t items[PAGE_ITEM_WORDS] = {plan->count};

	entry_copy(items + 1, plan->least, words);
	memcpy(items + parts.fields, plan->fields, LEAF_FIELDS(words) * sizeof(LeafField));
	FOR_WIDTH(words, pack_entries, items, parts, plan, entries);
	run_page_init(page, header, items, parts.end * sizeof(uint64));
}

static bool
is_well_formed(Page page, size_t least_count, size_t words)
{
	const uint64_t *items = page_body(page)->items;
	const LeafField *fields = (const LeafField *) (items + parts_of(0, 0, words).fields);
	size_t last_word_bits = 0;
	bool sound = items[0] >= least_count && items[0] <= leaf_capacity(words) &&
				 (items[words] & ENTRY_SPARE_MASK) == 0;

	for (size_t field = 0; field < LEAF_FIELDS(words); field++)
	{
		LeafField shape = fields[field];

		sound &= shape.shift + Max(shape.bits, 1) <= WORD_BITS;
		if (field >= words - 1 && shape.bits > 0)
		{
			sound &= shape.shift >= ENTRY_SPARE_BITS;
			last_word_bits += shape.bits;
		}
	}
	return sound && last_word_bits <= WORD_BITS - ENTRY_SPARE_BITS &&
		   ((PageHeader) page)->pd_lower ==
			   PAGE_ITEMS_OFFSET +
				   parts_of(items[0], sum_bits(fields, words), words).end * sizeof(uint64);
}

const char *
leaf_fault(Page page, uint64 identity, const Run *run, uint64 sequence, bool read_items,
		   size_t words)
{
	const char *fault = run_page_fault(page, identity, run, 0, sequence, read_items, words);

	if (fault == NULL && page_body(page)->kind == PAGE_PACKED_LEAF &&
		!is_well_formed(page, run_page_items(run, 0, sequence, words), words))
		return "the packed entries do not match their description";
	return fault;
}

/* The last leaf may hold more than the run counts, from a step that was cut short or came later. */
Leaf
leaf_open(Page page, const Run *run, size_t words)
{
	StorePage *body = page_body(page);
	Leaf leaf = {.words = words, .count = run_page_items(run, 0, body->sequence, words)};

	if (body->kind != PAGE_PACKED_LEAF)
	{
		leaf.plain = body->items;
		return leaf;
	}

	Parts parts = parts_of(body->items[0], 0, words);

	if (body->sequence + 1 < run->leaves)
		leaf.count = body->items[0];
	leaf.least = body->items + 1;
	leaf.fields = (const LeafField *) (body->items + parts.fields);
	leaf.marks = body->items + parts.marks;
	leaf.packed = body->items + parts.packed;
	leaf.entry_bits = sum_bits(leaf.fields, words);
	return leaf;
}

/* The 64 bits from this position on. */
ALWAYS_INLINE uint64_t
bits_at(const uint64_t *packed, size_t position)
{
	const uint64_t *pair = packed + position / WORD_BITS;

	return pair[0] >> position % WORD_BITS | pair[1] << 1 << (WORD_BITS - 1 - position % WORD_BITS);
}

ALWAYS_INLINE uint64_t
distance_in(uint64_t bits, LeafField field)
{
	return (bits & low_bits(field.bits)) << field.shift;
}

/* One word of an entry, whose bits begin at this position. */
ALWAYS_INLINE uint64_t
unpack_word(const Leaf *leaf, size_t position, size_t word, size_t words)
{
	const LeafField *field = leaf->fields + word;
	uint64_t bits = bits_at(leaf->packed, position);
	uint64_t value = leaf->least[word] + distance_in(bits, field[0]);

	if (word < words - 1)
		return value;
	bits >>= field[0].bits;
	return value + distance_in(bits, field[1]) + distance_in(bits >> field[1].bits, field[2]);
}

ALWAYS_INLINE bool
packed_is_below(const Leaf *leaf, size_t place, const uint64_t *bound, size_t words)
{
	size_t position = place * leaf->entry_bits;

	for (size_t word = 0; word < words; position += leaf->fields[word++].bits)
	{
		uint64_t value = unpack_word(leaf, position, word, words);

		if (likely(value != bound[word]))
			return value < bound[word];
	}
	return false;
}

/*
 * Narrows a search of a whole leaf to the entries around where the bound would be if their first
 * words were evenly spread. Where they are not, this still rules out one side.
 */
ALWAYS_INLINE void
narrow_by_guess(const Leaf *leaf, const uint64_t *bound, size_t *from, size_t *to, size_t words)
{
	uint64_t least = leaf->least[0];
	uint64_t most = unpack_word(leaf, (leaf->count - 1) * leaf->entry_bits, 0, words);

	if (bound[0] <= least || bound[0] >= most)
		return;

	size_t guess = (size_t) ((double) (bound[0] - least) / (double) (most - least) *
							 (double) (leaf->count - 1));
	size_t low = guess - Min(guess, GUESS_MARGIN);
	size_t high = Min(guess + GUESS_MARGIN, leaf->count - 1);

	__builtin_prefetch(leaf->packed + guess * leaf->entry_bits / WORD_BITS);
	__builtin_prefetch(leaf->packed + high * leaf->entry_bits / WORD_BITS);
	if (!packed_is_below(leaf, low, bound, words))
		*to = low;
	else if (packed_is_below(leaf, high, bound, words))
		*from = high + 1;
	else
	{
		*from = low + 1;
		*to = high;
	}
}

/*
 * A search that goes on from an earlier one often ends at once, or else beyond the leaf, so those
 * are tried first.
 */
ALWAYS_INLINE size_t
find_entry(const Leaf *leaf, size_t from, const uint64_t *bound, size_t words)
{
	size_t to = leaf->count;

	if (leaf->plain != NULL)
		return from + entries_below(leaf->plain + from * words, to - from, bound, words);
	for (int tries = from > 0 ? 2 : 0; tries > 0 && from < to; tries--, from++)
	{
		if (!packed_is_below(leaf, from, bound, words))
			return from;
	}
	if (from == to || packed_is_below(leaf, to - 1, bound, words))
		return to;
	if (from == 0)
		narrow_by_guess(leaf, bound, &from, &to, words);
	for (size_t count = to - from; count > 0;)
	{
		size_t half = count / 2;

		/* The page is seldom in the CPU's cache, so both places that may come next are fetched. */
		__builtin_prefetch(leaf->packed + (from + half / 2) * leaf->entry_bits / WORD_BITS);
		__builtin_prefetch(leaf->packed + (from + half + half / 2) * leaf->entry_bits / WORD_BITS);

		bool below = packed_is_below(leaf, from + half, bound, words);

		from = below ? from + half + 1 : from;
		count = below ? count - half - 1 : half;
	}
	return from;
}

size_t
leaf_find(const Leaf *leaf, size_t from, const uint64_t *bound)
{
	Assert(from <= leaf->count);
	return FOR_WIDTH(leaf->words, find_entry, leaf, from, bound);
}

ALWAYS_INLINE uint64_t
mark_at(const Leaf *leaf, size_t place)
{
	return leaf->plain != NULL ? leaf->plain[(place + 1) * leaf->words - 1] & ENTRY_IS_REMOVED
							   : leaf->marks[place / WORD_BITS] >> place % WORD_BITS & 1;
}

ALWAYS_INLINE void
unpack_entries(const Leaf *leaf, size_t from, size_t count, uint64_t *restrict out, size_t words)
{
	for (size_t place = from; place < from + count; place++, out += words)
	{
		size_t position = place * leaf->entry_bits;

		for (size_t word = 0; word < words - 1; position += leaf->fields[word++].bits)
			out[word] = unpack_word(leaf, position, word, words);
		out[words - 1] = unpack_word(leaf, position, words - 1, words) | mark_at(leaf, place);
	}
}

void
leaf_copy(const Leaf *leaf, size_t from, size_t count, uint64_t *out)
{
	Assert(from + count <= leaf->count);
	if (leaf->plain != NULL)
		memcpy(out, leaf->plain + from * leaf->words, entry_bytes(count, leaf->words));
	else
		FOR_WIDTH(leaf->words, unpack_entries, leaf, from, count, out);
}

void
leaf_mark(const Leaf *leaf, size_t place)
{
	Assert(place < leaf->count);
	if (leaf->plain != NULL)
		leaf->plain[(place + 1) * leaf->words - 1] |= ENTRY_IS_REMOVED;
	else
		leaf->marks[place / WORD_BITS] |= UINT64_C(1) << place % WORD_BITS;
}

size_t
leaf_count_marks(const Leaf *leaf)
{
	size_t whole_words = leaf->plain != NULL ? 0 : leaf->count / WORD_BITS;
	size_t marked = 0;

	for (size_t word = 0; word < whole_words; word++)
		marked += (size_t) pg_popcount64(leaf->marks[word]);
	for (size_t place = whole_words * WORD_BITS; place < leaf->count; place++)
		marked += mark_at(leaf, place);
	return marked;
}
