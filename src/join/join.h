/*
 * The batched index join, "Custom Scan (LippJoin)".
 *
 * A lookup in a tree is one cache miss, and a nested loop waits for each in turn. This join takes
 * many outer rows, looks their keys up together, and prefetches the inner rows, so that the misses
 * overlap. It returns what a nested loop over an index scan would, in the same order.
 *
 *	path.c			offers the planner its paths, and prices them
 *	inner.c			matches the join's conditions with an index of each inner table
 *	read_ahead.c	decides where reading outer rows early cannot be noticed
 *	plan.c			makes the plan node, and reads it back
 *	node.c			runs it, on batches from outer_rows.c and the tables of inner_scan.c
 *	explain.c		shows it
 */
#ifndef LIPP_JOIN_H
#define LIPP_JOIN_H

/* Once, when the library is loaded: defines lipp.enable_join, and installs the hooks. */
extern void join_init(void);

#endif
