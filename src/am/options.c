/* The index's storage parameters: the paper's knobs, a conversion's note, and two of btree's. */
#include "am/callbacks.h"

#include <float.h>

#include "access/reloptions.h"

static relopt_kind kind;

void
lipp_define_options(void)
{
	static relopt_enum_elt_def kernels[KERNEL_AUTO + 2];
	const LOCKMODE lock = ShareUpdateExclusiveLock;

	for (int kernel = 0; kernel <= KERNEL_AUTO; kernel++)
		kernels[kernel] = (relopt_enum_elt_def){tree_kernel_name((TreeKernel) kernel), kernel};
	kind = add_reloption_kind();
	add_real_reloption(kind, "alpha", "Share of conflicting inserts at which a node is adjusted",
					   TREE_DEFAULT_ALPHA, 0, 1, lock);
	add_real_reloption(kind, "beta", "Growth factor at which a node is adjusted", TREE_DEFAULT_BETA,
					   1.01, 100, lock);
	add_real_reloption(kind, "delta", "Room in a new node, in entries per key", TREE_DEFAULT_DELTA,
					   1, 8, lock);
	add_enum_reloption(
		kind, "kernel", "Function that a node's model applies to the key", kernels, KERNEL_AUTO,
		"Valid values are \"auto\", \"linear\", \"log\", \"sqrt\", \"square\", \"exp\", and \"spline\".",
		lock);
	add_real_reloption(kind, "btree_scans",
					   "Scans of the btree that this index is to replace, when it was built", -1,
					   -1, DBL_MAX, lock);
	add_int_reloption(kind, "fillfactor", "Accepted as for btree, and ignored", 90, 10, 100, lock);
	add_bool_reloption(kind, "deduplicate_items", "Accepted as for btree, and ignored", true, lock);
}

bytea *
lipp_parse_options(Datum options, bool validate)
{
	static const relopt_parse_elt fields[] = {
		{.optname = "alpha", .opttype = RELOPT_TYPE_REAL, .offset = offsetof(LippOptions, alpha)},
		{.optname = "beta", .opttype = RELOPT_TYPE_REAL, .offset = offsetof(LippOptions, beta)},
		{.optname = "delta", .opttype = RELOPT_TYPE_REAL, .offset = offsetof(LippOptions, delta)},
		{.optname = "kernel", .opttype = RELOPT_TYPE_ENUM, .offset = offsetof(LippOptions, kernel)},
		{.optname = "btree_scans",
		 .opttype = RELOPT_TYPE_REAL,
		 .offset = offsetof(LippOptions, btree_scans)},
		{.optname = "fillfactor",
		 .opttype = RELOPT_TYPE_INT,
		 .offset = offsetof(LippOptions, fillfactor)},
		{.optname = "deduplicate_items",
		 .opttype = RELOPT_TYPE_BOOL,
		 .offset = offsetof(LippOptions, deduplicate_items)}};

	return build_reloptions(options, validate, kind, sizeof(LippOptions), fields, lengthof(fields));
}
