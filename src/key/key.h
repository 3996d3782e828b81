/*
 * SQL values as entries that sort like them. From the most significant bit down, an entry has:
 *
 *	each key column		its code, then a bit that tells NULL from the extreme code
 *	each float column	its sign, and whether it is a NaN with an unusual payload
 *	each numeric column	its display scale; these and the floats' bits come in the columns' order
 *	each INCLUDE column	its bytes, then a NULL bit
 *
 * and the heap TID in the last word. For an index on (a bigint, b real) INCLUDE (c smallint):
 *
 *	| a: 64 | 1 | b: 35 | 1 | b's flags: 2 | c: 16 | 1 | zeroes: 14 | TID: 48 | spare: 10 |
 *	'------ key_bits -------'
 *
 * An exact code gives its value back. A lossy code may be another value's too, unless it says that
 * it holds the whole value, as those of most numbers and of short strings do.
 * docs/entries.md has the codes, which are part of the stored format. CONTRIBUTING.md says what to
 * touch to add a type.
 */
#ifndef LIPP_KEY_H
#define LIPP_KEY_H

#include "postgres.h"

#include "access/itup.h"
#include "access/stratnum.h"
#include "entry.h"
#include "utils/relcache.h"

/*
 * A lossy column's inequalities have btree's strategy numbers plus this. The server would take
 * a strategy 1 as a promise of order.
 */
#define LOSSY_STRATEGY_OFFSET BTMaxStrategyNumber
#define KEY_STRATEGIES (BTMaxStrategyNumber + LOSSY_STRATEGY_OFFSET)
#define KEY_MAX_BITS (ENTRY_MAX_WORDS * 64 - ENTRY_TID_BITS - ENTRY_SPARE_BITS)
/*
 * The one support function. It is optional, and replaces the type's own extended hash. The server
 * holds the first few numbers of an ordered access method to btree's meanings.
 */
#define KEY_HASH_FUNCTION 10
/* How much of a string a pattern operator class keeps in order. */
#define KEY_PREFIX_BYTES 12

/* An index keeps the codes that it was built with, and its metapage says which those are. */
typedef enum KeyFormat
{
	KEY_FORMAT_OLD,       /* releases 1.0 and 1.1 */
	KEY_FORMAT_RETURNING, /* a numeric has its display scale, and an enum its OID */
	KEY_FORMAT_NEWEST = KEY_FORMAT_RETURNING
} KeyFormat;

typedef uint128 Code;

typedef enum CodeKind
{
	CODE_SIGNED,
	CODE_UNSIGNED,
	CODE_FLOAT,
	CODE_UUID,
	/* The rest are lossy. A hash serves only equality. */
	CODE_HASH,
	CODE_PREFIX,
	CODE_NUMERIC,
	CODE_INTERVAL,
	CODE_ENUM
} CodeKind;

typedef struct KeyType
{
	Oid oid;
	Oid family; /* one type that stands for all those that compare with each other */
	CodeKind kind;
	uint8 bits;
} KeyType;

typedef struct LossyCoder LossyCoder;

typedef struct KeyColumn
{
	const KeyType *type; /* NULL for an INCLUDE column */
	LossyCoder *coder;   /* NULL unless it is lossy */
	Code highest;
	uint16 offset; /* in bits, like the next two */
	uint16 bits;
	uint16 extra_offset; /* of a float's flags or a numeric's scale */
	uint8 extra_bits;
	int16 length;
	uint8 alignment;
	bool by_value;
	bool descending;
	bool nulls_first;
	bool lossy;
	bool ordered;    /* scans return it in the type's order */
	bool returnable; /* index-only scans can return it, if need be from the row */
} KeyColumn;

typedef struct KeyLayout
{
	KeyFormat format;
	bool depends_on_format;
	size_t words;
	size_t key_bits;  /* those that decide order and uniqueness */
	uint64_t padding; /* the unused bits of the word before the last */
	int key_count;
	int column_count;
	bool narrow;            /* an entry has two words, and the first column's code at most one */
	bool one_integer;       /* the only column is an ascending integer or time: the commonest key */
	bool one_approximation; /* the only column is a string or a numeric that can be returned */
	bool lossy;             /* some column is */
	bool collations_unproven; /* the seed does not vouch for today's version of a collation */
	uint64 seed;              /* of all hashes: the store's identity; see lossy_use_seed() */
	KeyColumn columns[FLEXIBLE_ARRAY_MEMBER];
} KeyLayout;

/* Room for any entry as an index tuple. */
typedef union KeyTuple
{
	IndexTupleData header;
	uint64 aligned[2 + ENTRY_MAX_WORDS + INDEX_MAX_KEYS];
} KeyTuple;

/* type.c. None of these allocates; those that take a family or a relation read the catalogs. */

/* NULL if the type has no exact code. */
extern const KeyType *key_type(Oid oid);

/* The code that an operator family gives to one of its types. Without an order, that is a hash. */
extern const KeyType *key_class_type(Oid family, Oid oid);

/* The code of an index's key column, counted from 0. It reads no page of the index. */
extern const KeyType *key_column_type(Relation index, int column, KeyFormat format);

/* The type whose hash is used: the operator class's, or the column's if that is polymorphic. */
extern Oid key_hashed_type(Oid class_type, Oid column_type);

/* The equality operator of a column, counted from 0. InvalidOid if its class has none. */
extern Oid key_equality(Relation index, int column);

/* The exact code of a value that is not NULL. It cannot throw. */
extern Code key_type_encode(const KeyType *type, Datum value);

/* layout.c */

/* In the current memory context. Raises an error if the columns do not fit an entry. */
extern KeyLayout *key_layout(Relation index, KeyFormat format);

/* The format for a build: the newest, unless the columns fit only the older one. */
extern KeyFormat key_format_for_build(Relation index);

/* Whether index-only scans can return a key column with this code. */
extern bool key_type_is_returnable(const KeyType *type, KeyFormat format);

/* The bits that a column takes, and the words of an entry with so many in all. */
extern size_t key_type_width(const KeyType *type, KeyFormat format);
extern size_t key_included_width(int16 length);
extern size_t key_words(size_t bits);

/* encode.c */

/* Makes a row's entry. With a lossy column that can run any code, so no LWLock may be held. */
extern void key_encode(const KeyLayout *layout, const Datum *values, const bool *isnull,
					   ItemPointer tid, uint64_t *entry);

/*
 * Makes an entry's index tuple, with NULL for each column that is not returnable. False if only the
 * row has some column's exact value; the tuple then has one that is near it.
 */
extern bool key_decode(const KeyLayout *layout, const uint64_t *entry, KeyTuple *tuple);

/*
 * The value of one returnable column, counted from 0. One that is passed by reference is written to
 * `room`. Clears `exact` if only the row has the exact value.
 */
extern Datum key_decode_column(const KeyLayout *layout, const uint64_t *entry, int number,
							   KeyTuple *room, bool *isnull, bool *exact);

/*
 * Whether all entries from `a` to `b` differ only in their TIDs and in the last column, which is an
 * integer or a time and never NULL. Then key_replace_last() turns the tuple of one into another's.
 */
extern bool key_only_last_differs(const KeyLayout *layout, const uint64_t *a, const uint64_t *b);
extern void key_replace_last(const KeyLayout *layout, const uint64_t *entry, KeyTuple *tuple);

extern bool key_has_null(const KeyLayout *layout, const uint64_t *entry);

/* Sets the range of all entries that have this one's key. */
extern void key_range(const KeyLayout *layout, const uint64_t *entry, EntryRange *range);

/* For a key that is not lossy: "(k)=(7)", allocated, or NULL if the user may not see it. */
extern char *key_describe(const KeyLayout *layout, Relation index, const uint64_t *entry);

static inline bool
key_type_is_lossy(const KeyType *type)
{
	return type->kind >= CODE_HASH;
}

/* A scan sorts the entries whose codes cannot tell their order. */
static inline bool
key_type_is_ordered(const KeyType *type)
{
	return !key_type_is_lossy(type) || type->kind == CODE_NUMERIC || type->kind == CODE_INTERVAL;
}

/* btree's number for one of our strategies. */
static inline StrategyNumber
key_comparison(StrategyNumber strategy)
{
	return strategy > LOSSY_STRATEGY_OFFSET ? strategy - LOSSY_STRATEGY_OFFSET : strategy;
}

/* Our number for one of btree's strategies. */
static inline StrategyNumber
key_strategy(const KeyType *type, StrategyNumber comparison)
{
	return key_type_is_lossy(type) && comparison != BTEqualStrategyNumber
			   ? comparison + LOSSY_STRATEGY_OFFSET
			   : comparison;
}

/* The heap block in an entry's last word. */
static inline BlockNumber
key_block(uint64_t last_word)
{
	return (BlockNumber) (last_word >> (ENTRY_SPARE_BITS + 16));
}

/*
 * Lowers the range's end to leave out the padding, which is zero in every entry. The range of one
 * key then begins and ends with the same words, and the tree takes its fast path.
 */
static inline void
key_tighten_range(const KeyLayout *layout, EntryRange *range)
{
	size_t word = layout->words - 2;

	if ((range->high[word] & layout->padding) != 0 && (range->low[word] & layout->padding) == 0)
	{
		range->high[word] &= ~layout->padding;
		range->high[word + 1] = UINT64_MAX;
	}
}

/* Whether two entries differ at most in their TIDs. */
static inline bool
key_only_tid_differs(const KeyLayout *layout, const uint64_t *a, const uint64_t *b)
{
	size_t last = layout->words - 1;

	return (a[last] ^ b[last]) >> (ENTRY_TID_BITS + ENTRY_SPARE_BITS) == 0 &&
		   entry_equal(a, b, last);
}

static inline void
key_tid(const KeyLayout *layout, const uint64_t *entry, ItemPointer tid)
{
	uint64_t word = entry[layout->words - 1];

	ItemPointerSet(tid, key_block(word), (OffsetNumber) (word >> ENTRY_SPARE_BITS));
}

/*
 * For a `one_integer` layout: overwrites the tuple's value with the entry's. Neither may be NULL.
 */
static inline void
key_replace_integer(const KeyLayout *layout, const uint64_t *entry, KeyTuple *tuple)
{
	uint64_t value = entry[0] ^ UINT64CONST(1) << 63;

	Assert(layout->one_integer);
#ifndef WORDS_BIGENDIAN
	value >>= 64 - layout->columns[0].bits;
#endif
	memcpy((char *) tuple + IndexInfoFindDataOffset(0), &value, sizeof(value));
}

#endif
