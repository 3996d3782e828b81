/* The contenders, as maps from a key to a 48-bit value. find() gives 0 for a missing key. */
#pragma once

#include "c_tree.hpp"
#include "datasets.hpp"

#include <Judy.h>
#include <absl/container/btree_map.h>
#include <malloc.h>

/* Never 0, and known from the key, so that every answer can be checked. */
inline uint64_t
value_of(uint64_t key)
{
	return (key & 0xFFFFFFFFFF) + 1;
}

inline size_t
heap_bytes()
{
	struct mallinfo2 heap = mallinfo2();

	return heap.uordblks + heap.hblkhd;
}

class Lipp
{
  public:
	static constexpr size_t GROUP = 16;

	explicit Lipp(const Dataset &dataset, TreeOptions options = default_options,
				  bool locked = false)
	{
		options.float_keys = dataset.floats;
		tree = heap_tree_create(&owner, 2, options, locked);
		entry_range_all(&range, 2);
	}
	Lipp(const Lipp &) = delete;
	Lipp &operator=(const Lipp &) = delete;
	~Lipp()
	{
		tree_destroy(&tree);
	}

	/* Rows that share a key get ascending values. */
	static Keys entries_of(const Keys &keys)
	{
		Keys entries(2 * keys.size());

		for (size_t i = 0, repeat = 0; i < keys.size(); i++)
		{
			repeat = i > 0 && keys[i] == keys[i - 1] ? repeat + 1 : 0;
			entries[2 * i] = keys[i];
			entries[2 * i + 1] = (value_of(keys[i]) + repeat) << ENTRY_SPARE_BITS;
		}
		return entries;
	}

	void load(const Keys &entries)
	{
		heap_tree_load(&tree, entries.data(), entries.size() / 2);
	}

	void insert(uint64_t key)
	{
		uint64_t entry[] = {key, value_of(key) << ENTRY_SPARE_BITS};

		tree_insert(&tree, entry);
	}

	/* As a scan does it: a first small batch of the key's range. */
	uint64_t find(uint64_t key)
	{
		uint64_t found[2 * BATCH];

		range.low[0] = range.high[0] = key;
		return tree_read(&tree, &range, false, found, BATCH) > 0 ? found[1] >> ENTRY_SPARE_BITS : 0;
	}

	void prefetch_group(const uint64_t *keys) const
	{
		uint64_t entries[2 * GROUP] = {};

		for (size_t i = 0; i < GROUP; i++)
			entries[2 * i] = keys[i];
		tree_prefetch_many(&tree, entries, GROUP, 2);
	}

	size_t bytes() const
	{
		return owner.bytes;
	}

	TreeStats stats() const
	{
		return heap_tree_stats(&tree, false);
	}

  private:
	static constexpr size_t BATCH = 8;
	HeapOwner owner{};
	Tree tree{};
	EntryRange range{};
};

class Absl
{
  public:
	void insert(uint64_t key)
	{
		map.emplace(key, value_of(key));
	}

	uint64_t find(uint64_t key) const
	{
		auto found = map.find(key);

		return found != map.end() ? found->second : 0;
	}

  private:
	absl::btree_map<uint64_t, uint64_t> map;
};

class Judy
{
  public:
	Judy() = default;
	Judy(const Judy &) = delete;
	Judy &operator=(const Judy &) = delete;
	~Judy()
	{
		JudyLFreeArray(&array, nullptr);
	}

	void insert(uint64_t key)
	{
		*reinterpret_cast<Word_t *>(JudyLIns(&array, key, nullptr)) = value_of(key);
	}

	uint64_t find(uint64_t key) const
	{
		const auto *found = reinterpret_cast<const Word_t *>(JudyLGet(array, key, nullptr));

		return found != nullptr ? *found : 0;
	}

  private:
	Pvoid_t array = nullptr;
};

/* The ceiling for serial keys: one read of an array as large as the entries. */
class Array
{
  public:
	explicit Array(const Keys &keys) : first(keys.front()), entries(Lipp::entries_of(keys))
	{
	}

	uint64_t find(uint64_t key) const
	{
		return entries[2 * (key - first) + 1] >> ENTRY_SPARE_BITS;
	}

  private:
	uint64_t first;
	Keys entries;
};
