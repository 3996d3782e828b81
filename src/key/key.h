/*
 * SQL values as entries that sort like them. From the most significant bit down:
 *
 *	each key column		its code, then a bit that tells NULL from the extreme code
 *	each float column	its sign, and whether it is a NaN with an unusual payload
 *	each INCLUDE column	its bytes, then a NULL bit
 *
 * and the heap TID in the last word. docs/design.md gives the codes; they are part of the
 * stored format.
 */
#ifndef LIPP_KEY_H
#define LIPP_KEY_H

#include "postgres.h"

#include "access/itup.h"
#include "entry.h"
#include "utils/relcache.h"

/* Orders like the value. Only uuid needs the upper half. */
typedef uint128 Code;

typedef enum CodeKind
{
	CODE_SIGNED,
	CODE_UNSIGNED,
	CODE_FLOAT,
	CODE_UUID
} CodeKind;

typedef struct KeyType
{
	Oid oid;
	Oid family; /* one type that stands for all those that compare with each other */
	CodeKind kind;
	uint8 bits;
} KeyType;

typedef struct KeyColumn
{
	const KeyType *type; /* NULL for an INCLUDE column */
	Code highest;
	uint16 offset; /* in bits, like the next two */
	uint16 bits;
	uint16 float_flags;
	int16 length;
	uint8 alignment;
	bool by_value;
	bool descending;
	bool nulls_first;
} KeyColumn;

typedef struct KeyLayout
{
	size_t words;
	size_t key_bits; /* those that decide order and uniqueness */
	int key_count;
	int column_count;
	KeyColumn columns[FLEXIBLE_ARRAY_MEMBER];
} KeyLayout;

/* Room for any entry as an index tuple. */
typedef union KeyTuple
{
	IndexTupleData header;
	uint64 aligned[2 + ENTRY_MAX_WORDS + INDEX_MAX_KEYS];
} KeyTuple;

/* type.c. NULL if lipp cannot index the type. */
extern const KeyType *key_type(Oid oid);
extern Code key_type_encode(const KeyType *type, Datum value);

/* layout.c */
extern KeyLayout *key_layout(Relation index);

/* encode.c */
extern void key_encode(const KeyLayout *layout, const Datum *values, const bool *isnull,
					   ItemPointer tid, uint64_t *entry);
/* False if the entry holds a NaN whose exact bits only the table has. */
extern bool key_decode(const KeyLayout *layout, const uint64_t *entry, KeyTuple *tuple);
extern bool key_has_null(const KeyLayout *layout, const uint64_t *entry);
/* All entries with the same key. */
extern void key_range(const KeyLayout *layout, const uint64_t *entry, EntryRange *range);

/* describe.c. "(k)=(7)", or NULL if the user may not see it. */
extern char *key_describe(const KeyLayout *layout, Relation index, const uint64_t *entry);

static inline void
key_tid(const KeyLayout *layout, const uint64_t *entry, ItemPointer tid)
{
	uint64_t bits = entry[layout->words - 1] >> ENTRY_SPARE_BITS;

	ItemPointerSet(tid, (BlockNumber) (bits >> 16), (OffsetNumber) bits);
}

#endif
