/* Lookups take no lock, never call the host under a pin, and hold off writers. */
#include "heap_host.h"
#include "keys.h"
#include "random.h"
#include "tap.h"
#include "tree/directory.h"

#include <stdlib.h>

#define KEYS ((size_t) 120000)
#define SEGMENTS 256

/* A host that makes each block a segment, and counts what is asked of it. */
static void *blocks[SEGMENTS];
static uintptr_t segments[SEGMENTS];
static size_t block_count;
static size_t locks;
static size_t maps;
static size_t maps_while_pinned;
static size_t pauses;
static Shard *shards[SEGMENTS];
static size_t shard_count;

static TreeRef
allocate(void *owner, size_t bytes)
{
	(void) owner;
	if (++block_count == SEGMENTS)
		abort();
	blocks[block_count] = aligned_alloc(CACHE_LINE, bytes);
	return (TreeRef) block_count << TREE_OFFSET_BITS;
}

static void
release(void *owner, TreeRef block, size_t bytes)
{
	(void) owner;
	(void) bytes;
	free(blocks[ref_segment(block)]);
}

static uintptr_t
map_segment(size_t segment)
{
	maps++;
	for (size_t i = 0; i < shard_count; i++)
		maps_while_pinned += shards[i]->pins;
	return segments[segment] = (uintptr_t) blocks[segment];
}

static void
count_lock(TreeLock *lock, bool exclusive)
{
	(void) lock;
	(void) exclusive;
	locks++;
}

static void
ignore_lock(TreeLock *lock)
{
	(void) lock;
}

/* Stands for a reader of the first shard that gets the CPU back after three pauses. */
static void
unpin_late(void)
{
	if (++pauses == 3)
		shard_unpin(shards[0], true);
}

static TreeHost host = {.granule = 4096,
						.allocate = allocate,
						.release = release,
						.segments = segments,
						.map_segment = map_segment,
						.lock_init = ignore_lock,
						.lock = count_lock,
						.unlock = ignore_lock,
						.pause = unpin_late};

/* Returns the entries. */
static uint64_t *
load(Tree *tree, const KeySet *keys, bool portable)
{
	uint64_t *entries = malloc(entry_bytes(KEYS, 2));

	for (size_t row = 0; row < KEYS; row++)
	{
		entries[2 * row] = keys->key(row);
		entries[2 * row + 1] = row << ENTRY_SPARE_BITS;
	}
	keys_sort(entries, KEYS, 2);
	host.scratch = heap_host_scratch;
	*tree = (Tree){.host = &host, .words = 2, .options = default_options, .portable = portable};
	memset(segments, 0, sizeof(segments));
	block_count = shard_count = 0;
	tree_create(tree);
	heap_tree_load(tree, entries, KEYS);
	for (; shard_count < directory_of(tree)->count; shard_count++)
		shards[shard_count] = directory_shard(tree, (uint32_t) shard_count);
	return entries;
}

static bool
finds_key(Tree *tree, const uint64_t *entry)
{
	EntryRange range = {{entry[0], 0}, {entry[0], UINT64_MAX}};
	uint64_t out[2];

	return tree_read(tree, &range, false, out, 1) == 1 && out[0] == entry[0];
}

/* A wrong shortcut would cost only speed, so no other test could see it. */
static bool
shortcut_agrees(Tree *tree, const uint64_t *entry)
{
	Shard *shard = directory_find(tree, entry);
	const uint64_t *root = shard_root(shard, 2);
	const Node *node = (const Node *) root;
	const uint64_t *slots = slot_target(tree, root, 2);
	uint32_t slot = node_locate(node, slots, entry, 2);
	uint64_t key =
		shard->shortcut.on_spline ? spline_apply(&node->model.spline, slots, entry[0]) : entry[0];

	return slot == 0 || slot == node->model.slots - 1 ||
		   (slot <= shard->shortcut.slots && shard_shortcut_slot(shard, key) == slot - 1);
}

static void
test_key_set(const char *name, bool portable)
{
	const char *code = portable ? "portable" : "fastest";
	Tree tree;
	uint64_t *entries = load(&tree, key_set_named(name), portable);
	const Directory *directory = directory_of(&tree);
	size_t found = 0;
	size_t direct = 0;

	locks = 0;
	for (size_t i = 0; i < KEYS; i++)
		found += finds_key(&tree, entries + 2 * i);
	tap_ok(found == KEYS && locks == 0, "%s keys, %s code: lookups take no lock", name, code);

	for (const uint64_t *entry = entries; entry < entries + 2 * KEYS; entry += 2)
		direct += shortcut_agrees(&tree, entry) &&
				  directory_predict(directory, directory->model.shape, entry[0]) ==
					  directory_find(&tree, entry)->self;
	tap_ok(direct == KEYS, "%s keys: the directory and the shortcuts lead straight to %zu", name,
		   direct);

	found = maps = maps_while_pinned = 0;
	for (size_t i = 0; i < KEYS; i += 100)
	{
		/* Every other time, the directory and the shard headers stay mapped. */
		memset(segments, 0, sizeof(segments));
		if (i % 200 == 0)
			directory_find(&tree, entries + 2 * i);
		if (i % 300 == 0)
			tree_prefetch_many(&tree, entries + 2 * i, 20, 2);
		found += finds_key(&tree, entries + 2 * i);
	}
	tap_ok(found == KEYS / 100 && maps > 0 && maps_while_pinned == 0,
		   "%s keys, %s code: no segment is mapped under a pin", name, code);
	tree_destroy(&tree);
	free(entries);
}

static void
test_writers(bool portable)
{
	Tree tree;
	uint64_t *entries = load(&tree, key_set_named("serial"), portable);
	const uint64_t *entry = entries + 2 * 1000;

	pauses = 0;
	shard_pin(shards[0], true);
	tap_ok(tree_delete(&tree, entries, NULL, NULL) == TREE_CHANGED && pauses == 3,
		   "a writer waits until a pin is released");

	finds_key(&tree, entry);
	shard_lock(&tree, shards[0], true);
	locks = 0;
	tap_ok(finds_key(&tree, entry) && locks == 1 && shards[0]->pins == 0,
		   "a lookup in a closed shard asks for its lock");
	shard_unlock(&tree, shards[0], true);
	tap_ok(finds_key(&tree, entry) && locks == 1, "and no longer once it is open");
	tree_destroy(&tree);
	free(entries);
}

int
main(void)
{
	static const char *const names[] = {"serial",    "fives",  "uniform",      "lognormal",
										"clustered", "bursty", "signed floats"};

	random_start(0);
	for (int portable = 0; portable <= 1; portable++)
	{
		for (size_t i = 0; i < sizeof(names) / sizeof(names[0]); i++)
			test_key_set(names[i], portable);
		test_writers(portable);
	}
	heap_host_free_scratch();
	return tap_done();
}
